from _stm import TVar
from _stm_thread import make_spawn

#: How many tasks failed and were never joined. `picostm run` reports these as failure.
unjoined_failures = TVar(0)

spawn = make_spawn(unjoined_failures)
