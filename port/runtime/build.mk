# What the runtime needs of the Unix port's build.
STM_RUNTIME := $(STM_DIR)/runtime
STM_RUNTIME_SOURCES := $(filter-out $(STM_RUNTIME)/rp2/%,$(wildcard $(STM_RUNTIME)/*/*.c))

# The patched copies of MicroPython's files. Each is compiled to its original's object.
STM_COPIES := $(BUILD)/patched
STM_PORT_FOLDER := $(notdir $(CURDIR))
ifeq ($(filter clean submodules,$(MAKECMDGOALS)),$(or $(MAKECMDGOALS),all))
STM_PATCHED :=
else
STM_PATCHED := $(shell $(PYTHON) $(STM_RUNTIME)/patches/series.py \
	apply $(TOP) unix $(STM_COPIES) $(STM_PORT_FOLDER))
$(if $(STM_PATCHED),,$(error stm's patches do not apply, for the reason above))
endif

define stm_compile_copy
$(BUILD)/$(patsubst ports/$(STM_PORT_FOLDER)/%,%,$(1:.c=.o)): $(STM_COPIES)/$(1)
	$$(call compile_c)
endef
$(foreach name,$(STM_PATCHED),$(eval $(call stm_compile_copy,$(name))))

# Before glibc 2.34, the timers that unix/alarm.c uses are in a library of their own.
LDFLAGS_USERMOD += -lrt

ifeq ($(STM_ALLOW_UNTESTED),1)
$(BUILD)/%/runtime/patches/version.o: private CFLAGS += -DSTM_ALLOW_UNTESTED
endif
