"""A script and the modules beside it, packed into one piece of code for a device's REPL."""

import ast
import codecs
import itertools
import re
import tokenize
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from textwrap import indent

from picostm.board.keyboard import ASKS, END_OF_INPUT
from picostm.errors import PicostmError

EXIT_MARK = "picostm-exit:"
CODE_MARK = "picostm-code:"
#: One of these is printed when a script has ended. No text has their bytes.
END_MARK = b"\xfe\xf8\xff\xfa"
FAILED_MARK = b"\xfe\xf8\xff\xfb"
LIBRARY = "lib"

# All of this is one function, which takes its own name out of the script's globals.
# The REPL would take SystemExit for a soft reset, and lose the code. It dies of a locked heap.
# No jump may lie between our own lock and unlock: callbacks run there.
_RUN = """
def _run():
 import sys
 from builtins import Exception,SystemExit,compile,exec,globals,int,str,type
 from micropython import heap_lock,heap_unlock
 del globals()['_run']
{setup}
 end={failed!r}
 try:
  try:
   code=compile({source!r},{name!r},'exec')
{before}
   exec(code,globals())
{after}
   status=0
  except SystemExit as e:status=e.value
  finally:
   heap_lock();depth=heap_unlock()
   while depth>0:depth=heap_unlock()
  if status:raise Exception(({code_mark!r} if type(status) is int else {mark!r})+str(status))
  tasks='stm' in sys.modules and sys.modules.get('stm._task')
  if tasks and tasks.unjoined_failures.value:
   raise Exception({mark!r}+'a task failed and was never joined')
{verdict}
  end={end!r}
 finally:sys.stdout.write(end)
_run()
"""
# Modules are served from RAM, so that running a script never changes a board's files.
_MOUNT = """
import io,vfs
files={files!r}
class F:
 def mount(s,*a):pass
 def umount(s):pass
 def stat(s,p):
  if p in files:return(0x8000,)+(0,)*9
  for f in files:
   if f.startswith(p+'/'):return(0x4000,)+(0,)*9
  raise OSError(2)
 def open(s,p,m):return io.BytesIO(files[p])
vfs.mount(F(),'/.picostm');sys.path.insert(0,'/.picostm');sys.path.insert(-1,'/.picostm/lib')
"""
UNMOUNT_MODULES = "vfs.umount('/.picostm');sys.path.pop(0);sys.path.pop(-2)"
# The host's terminal does the echoing and the editing.
_INPUT = f"""
def ask(prompt=''):
 print(prompt,end={ASKS!r})
 line=sys.stdin.readline()
 if line=={END_OF_INPUT.decode()!r}:raise EOFError
 return line[:-1]
import builtins
builtins.input=ask
"""
# Our firmware counts the exceptions that MicroPython prints and goes on from.
_COUNT_UNHANDLED = """
try:from _unhandled import count
except ImportError:count=int
earlier=count()
"""
_FAIL_IF_UNHANDLED = f"""
if count()!=earlier:raise Exception({EXIT_MARK!r}+'a callback or a thread raised an exception')
"""
_IMPORT = re.compile(r"^\s*(?:from\s+([\w.]+)\s+)?import\s+([\w., ]+)", re.MULTILINE)


@dataclass(frozen=True)
class Script:
    source: str
    name: str = "<script>"
    #: Contents by relative path, such as "helper.py" or "lib/package/__init__.mpy".
    modules: dict[str, bytes] = field(default_factory=dict)
    #: Whether an exception in a callback makes it fail.
    strict: bool = False
    #: Code to run before it is compiled, just before it runs, and once it has run.
    setup: str = ""
    before: str = ""
    after: str = ""
    #: The text of modules that it finds on the device.
    installed: bytes = b""

    @classmethod
    def from_file(cls, path: Path) -> "Script":
        source = read_source(path)
        return cls(source, path.name, imported_modules(source, [path.parent]))

    def mentions(self, word: str) -> bool:
        """Whether it, or a module of its own, has this word."""
        pattern = re.compile(rb"(?<![A-Za-z_<])%s(?![A-Za-z_])" % re.escape(word.encode()))
        texts = (self.source.encode(), self.installed, *self.modules.values())
        return any(map(pattern.search, texts))

    def as_repl_code(self) -> bytes:
        files = {f"/{path}": contents for path, contents in self.modules.items()}
        setup = [
            _MOUNT.format(files=files) if files else "",
            # Replacing a builtin slows the lookup of all, so it is done only where it is needed.
            _INPUT if self.mentions("input") else "",
            _COUNT_UNHANDLED if self.strict else "",
            self.setup,
        ]
        return _RUN.format(
            source=self.source.encode(),
            name=self.name,
            mark=EXIT_MARK,
            code_mark=CODE_MARK,
            end=END_MARK,
            failed=FAILED_MARK,
            setup=indent("\n".join(setup), " "),
            before=indent(self.before, "   "),
            after=indent(self.after, "   "),
            verdict=indent(_FAIL_IF_UNHANDLED if self.strict else "", "  "),
        ).encode()


def read_source(path: Path) -> str:
    """Decodes by byte-order mark or coding line, as editors save. Newlines become \\n."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise PicostmError(f"cannot read {path}: {error.strerror}") from None
    try:
        if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            encoding = "utf-32"
        elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding = "utf-16"
        else:
            encoding, _ = tokenize.detect_encoding(BytesIO(data).readline)
        text = data.decode(encoding)
    except (SyntaxError, UnicodeError):
        text = None
    if text is None or "\0" in text:
        raise PicostmError(f"{path} is not UTF-8 text; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def imported_modules(source: str, folders: list[Path]) -> dict[str, bytes]:
    """Each file or whole package that the source names, and what those name.

    They are looked for in each folder and in its lib/. The first folder that has a path wins.
    """
    modules: dict[str, bytes] = {}
    names = _imported_names(source)
    for name in names:
        for folder, place in itertools.product(folders, (name, f"{LIBRARY}/{name}")):
            package = [*(folder / place).rglob("*.py"), *(folder / place).rglob("*.mpy")]
            for file in (folder / f"{place}.py", folder / f"{place}.mpy", *sorted(package)):
                key = file.relative_to(folder).as_posix()
                if key in modules or not file.is_file():
                    continue
                if file.suffix == ".mpy":
                    modules[key] = file.read_bytes()
                else:
                    text = read_source(file)
                    modules[key] = text.encode()
                    names += [new for new in _imported_names(text) if new not in names]
    return modules


def _imported_names(source: str) -> list[str]:
    names: list[str] = []
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except SyntaxError:
        # MicroPython takes a few things that CPython does not. If not, it will say so itself.
        nodes = []
        for package, listed in _IMPORT.findall(source):
            names += [package] if package else listed.replace(",", " ").split()
    for node in nodes:
        match node:
            case ast.Import(names=aliases):
                names += [alias.name for alias in aliases]
            case ast.ImportFrom(module=str(module), level=0):
                names.append(module)
            case ast.Call(func=ast.Name(id="__import__"), args=[ast.Constant(str(module)), *_]):
                names.append(module)
    return sorted(filter(str.isidentifier, {name.partition(".")[0] for name in names}))
