# For USER_C_MODULES on the Unix port. Name the folder that holds port/.
STM_DIR := $(USERMOD_DIR)
STM_STRATEGY ?= optimistic-buffer
STM_ASSERTIONS ?= 0

STM_MODULE_SOURCES := $(wildcard $(addprefix $(STM_DIR)/,module/*.c module/*/*.c runtime/*.c runtime/unix/*.c))
STM_ENGINE_SOURCES := $(wildcard $(STM_DIR)/engine/*.c) $(STM_DIR)/platform/posix.c
SRC_USERMOD_C += $(STM_MODULE_SOURCES)
SRC_USERMOD_LIB_C += $(STM_ENGINE_SOURCES)

STM_WRAPPED := $(shell awk '$$1 ~ /^[A-Za-z_]/ && $$2 ~ /^(both|unix)$$/ {print $$1}' \
	$(STM_DIR)/runtime/wraps.txt)
LDFLAGS_USERMOD += $(STM_WRAPPED:%=-Wl,--wrap=%)

STM_CFLAGS := -O2 $(join -DSTM_DETECTION= -DSTM_VERSIONING=,$(subst -, ,$(STM_STRATEGY)))
STM_CFLAGS += -DSTM_ASSERTIONS=$(STM_ASSERTIONS)
ifneq ($(STM_SANITIZE),)
STM_CFLAGS += -fsanitize=$(STM_SANITIZE) -fno-sanitize-recover=all
LDFLAGS_USERMOD += -fsanitize=$(STM_SANITIZE) -Wl,--wrap=nlr_jump
endif

# The strategy is set on our files alone, so that changing it recompiles nothing else.
STM_OBJECTS := $(patsubst $(USER_C_MODULES)/%.c,$(BUILD)/%.o,$(STM_MODULE_SOURCES) $(STM_ENGINE_SOURCES))
STM_STAMP := $(BUILD)/stm-$(STM_STRATEGY)$(STM_SANITIZE)-$(STM_ASSERTIONS).stamp
$(shell test -e $(STM_STAMP) || { mkdir -p $(BUILD) && rm -f $(BUILD)/stm-*.stamp && touch $(STM_STAMP); })
STM_DEFAULT_GOAL := $(.DEFAULT_GOAL)
$(STM_OBJECTS): private CFLAGS += $(STM_CFLAGS)
$(STM_OBJECTS): $(STM_STAMP)
# A compiler cache may respell the targets in dependency files, and make then ignores them.
$(STM_OBJECTS): $(wildcard $(STM_DIR)/*/*.h $(STM_DIR)/*/*/*.h)
$(shell find $(BUILD) -name '*.o'): $(addprefix $(BUILD)/genhdr/,root_pointers.h qstrdefs.generated.h)
# What a hazard's file needs of the build is kept beside it.
include $(wildcard $(STM_DIR)/runtime/*.mk)
.DEFAULT_GOAL := $(STM_DEFAULT_GOAL)
