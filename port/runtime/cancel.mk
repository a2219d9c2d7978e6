# Before glibc 2.34, the timers that unix/alarm.c uses are in a library of their own.
LDFLAGS_USERMOD += -lrt
