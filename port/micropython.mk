# For USER_C_MODULES on the Unix port. Name the folder that holds port/.
STM_DIR := $(USERMOD_DIR)
STM_STRATEGY ?= optimistic-buffer
STM_ASSERTIONS ?= 0

# Our rules come before MicroPython's, and must not become the default.
STM_DEFAULT_GOAL := $(.DEFAULT_GOAL)
include $(STM_DIR)/runtime/build.mk

STM_MODULE_SOURCES := $(wildcard $(STM_DIR)/module/*.c $(STM_DIR)/module/*/*.c) $(STM_RUNTIME_SOURCES)
STM_ENGINE_SOURCES := $(wildcard $(STM_DIR)/engine/*.c) $(STM_DIR)/platform/posix.c
SRC_USERMOD_C += $(STM_MODULE_SOURCES)
SRC_USERMOD_LIB_C += $(STM_ENGINE_SOURCES)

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
$(STM_OBJECTS): private CFLAGS += $(STM_CFLAGS)
$(STM_OBJECTS): $(STM_STAMP)
# A compiler cache may respell the targets in dependency files, and make then ignores them.
$(STM_OBJECTS): $(shell find $(STM_DIR)/ -name '*.h')
$(shell find $(BUILD) -name '*.o'): $(addprefix $(BUILD)/genhdr/,root_pointers.h qstrdefs.generated.h)
.DEFAULT_GOAL := $(STM_DEFAULT_GOAL)
