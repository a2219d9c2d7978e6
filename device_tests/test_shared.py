import json

import micropython
import stm
from support import Background, both_cores, pico, racy, raises, rounds, same


@stm.shared
class Account:
    bank = "First"

    def __init__(self, balance):
        self.balance = balance
        self.history = stm.List()

    @stm.atomic
    def deposit(self, amount):
        self.balance += amount

    @property
    def cents(self):
        return self.balance * 100

    @cents.setter
    def cents(self, cents):
        self.balance = cents // 100

    @classmethod
    def empty(cls):
        return cls(0)

    def __len__(self):
        return self.balance

    def __repr__(self):
        return f"<{self.balance}>"


def test_it_works_as_a_plain_class_does():
    account = Account.empty()
    account.deposit(2)
    stm.atomically(setattr, account, "cents", 500)
    same((account.cents, len(account), repr(account), account.bank), (500, 5, "<5>", "First"))
    assert isinstance(account, Account) and "balance" in dir(account)
    same(sorted(account.__dict__), ["balance", "history"])


def test_assignment_needs_a_transaction_and_a_known_name():
    account = Account(1)
    with raises(stm.TransactionError, "@stm.atomic"):
        account.balance = 2
    with raises(stm.TransactionError):
        account.cents = 2
    for name in ("balanse", "bank"):
        with raises(AttributeError, "__init__"):
            stm.atomically(setattr, account, name, 2)
    with raises(AttributeError, "delete"):
        stm.atomically(delattr, account, "balance")
    with raises(ZeroDivisionError):
        stm.atomically(lambda: (account.deposit(5), 1 // 0))
    same(stm.snapshot(account)[0]["balance"], 1)
    for wrong in (stm.TVar, len, 3):
        with raises(TypeError, "class"):
            stm.shared(wrong)


def test_subclasses_are_shared_and_so_is_what_a_plain_base_assigns():
    class Named:
        def name_it(self):
            self.name = "x"

    class Savings(Named, Account):
        def __init__(self):
            super().__init__(3)
            self.name_it()
            self.deposit(1)

    @stm.shared
    class Bond(Savings):
        pass

    for kind in (Savings, Bond, type("Made", (Savings,), {})):
        account = kind()
        with raises(stm.TransactionError):
            account.name_it()
        same(json.loads(json.dumps(account)), {"balance": 4, "history": [], "name": "x"})


def test_transactions_within_init_are_real_ones():
    @stm.shared
    class Base:
        @stm.atomic
        def __init__(self):
            self.n = 0

        @stm.atomic
        def add(self, amount):
            self.n += amount
            assert self.n >= 0

    class Child(Base):
        def __init__(self):
            super().__init__()
            self.add(10)
            with raises(AssertionError):
                self.add(-15)

    stm.shake(True)
    same((Child().n, stm.atomically(Child).n), (10, 10))


def test_setattr_and_getattr_of_ones_own():
    @stm.shared
    class Clamped:
        def __init__(self):
            self.level = 200

        def __setattr__(self, name, value):
            super().__setattr__(name, min(value, 100))

        def __getattr__(self, name):
            return name

    thing = Clamped()
    with raises(ZeroDivisionError):
        stm.atomically(lambda: (setattr(thing, "level", 5), same(thing.level, 5), 1 // 0))
    with raises(stm.TransactionError):
        object.__setattr__(thing, "level", 1)
    same((thing.level, thing.other), (100, "other"))


def test_init_can_hand_the_object_to_the_other_core():
    @stm.shared
    class Service:
        def __init__(self):
            self.ready = False
            task = stm.spawn(stm.wait_until, lambda: self.ready)
            while not stm.stats()["waits"]:
                pass
            self.ready = "yes"
            self.answer = task.join()

    same(Service().answer, "yes")


@racy
def test_both_cores_deposit():
    account = Account(0)
    both_cores(*[lambda: [account.deposit(1) for _ in range(rounds(200))]] * 2)
    same(account.balance, rounds(400))


def test_fields_need_no_heap():
    account = Account(0)
    micropython.heap_lock()
    try:
        account.deposit(account.balance + 1)
    finally:
        micropython.heap_unlock()
    same(account.balance, 1)


@pico
@racy
def test_fields_and_dict_values_work_in_a_hard_handler():
    from interrupts import Storm

    account, table = Account(0), stm.Dict({"n": 0, 1 << 20: 0})

    @stm.atomic
    def bump():
        account.deposit(1)
        table["n"] += 1

    with Background(bump) as core_1, Storm(bump, 3000) as storm:
        for _ in range(rounds(100)):
            bump()
    assert storm.runs > 5
    same([account.balance, table["n"]], [rounds(100) + core_1.calls + storm.runs] * 2)
