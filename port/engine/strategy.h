// Picks one detection policy and one versioning policy. Every verb runs under the lock.
//
// Detection:
//   STM_CLAIMS_AT_ACCESS    Whether every access takes the lock, and no commit dooms a reader.
//   detection_admit()       May this access go ahead now?
//
// Versioning:
//   STM_WRITES_IN_PLACE
//   versioning_admit()      May this write go ahead now?
//   versioning_unsettled()  Variables whose memory may hold another's uncommitted value.
//   versioning_committed()  A variable's last committed value.
//   versioning_pending()    Where a write's new value is kept.
//   versioning_open()       As a write comes into force.
//   versioning_undo()       As it is taken back.
#ifndef STM_STRATEGY_H
#define STM_STRATEGY_H

#include "world.h"

#ifndef STM_DETECTION
#define STM_DETECTION optimistic
#endif
#ifndef STM_VERSIONING
#define STM_VERSIONING buffer
#endif

#define STM_QUOTE_(text) #text
#define STM_QUOTE(text) STM_QUOTE_(text)
#define STM_STRATEGY_NAME STM_QUOTE(STM_DETECTION) "-" STM_QUOTE(STM_VERSIONING)

// clang-format off
#include STM_QUOTE(strategy/STM_DETECTION.h)
#include STM_QUOTE(strategy/STM_VERSIONING.h)
// clang-format on

#endif // STM_STRATEGY_H
