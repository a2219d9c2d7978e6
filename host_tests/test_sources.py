"""Getting sources and tools: what is refused, and what the user is told to do."""

import subprocess

import pytest
from targets import ROOT

from picostm.build import Builder, build_sdk_project, debian, sources, toolchain
from picostm.errors import PicostmError


def git(folder, *arguments):
    command = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", *arguments]
    return subprocess.check_output(command, cwd=folder, text=True).strip()


def test_a_clone_must_be_the_pinned_commit(tmp_path):
    upstream = tmp_path / "upstream"
    upstream.mkdir()
    git(upstream, "init", "-q")
    git(upstream, "commit", "-q", "--allow-empty", "-m", "release")
    git(upstream, "tag", f"v{sources.RELEASE}")
    sources.clone(tmp_path / "good", upstream.as_uri(), git(upstream, "rev-parse", "HEAD"))
    assert git(tmp_path / "good", "log", "--format=%s") == "release"
    with pytest.raises(PicostmError, match="not the pinned"):
        sources.clone(tmp_path / "bad", upstream.as_uri())


def test_a_debian_archive_must_be_the_pinned_one(tmp_path):
    micropython = debian.PACKAGES[0]
    (tmp_path / "micropython_1.26.0+ds.orig.tar.xz").touch()
    with pytest.raises(PicostmError, match=r"no longer has.*PICOSTM_SOURCES=git"):
        debian.verified_file(micropython, tmp_path)
    (tmp_path / "micropython_1.25.0+ds.orig.tar.xz").touch()
    with pytest.raises(PicostmError, match="pinned checksum"):
        debian.verified_file(micropython, tmp_path)


def test_the_users_own_tree(tmp_path, monkeypatch):
    monkeypatch.setenv("MICROPY_DIR", str(tmp_path))
    with pytest.raises(PicostmError, match="not a MicroPython tree"):
        sources.micropython_tree()
    (tmp_path / "py").mkdir()
    (tmp_path / "py" / "mpconfig.h").touch()
    assert sources.micropython_tree() == tmp_path
    with pytest.raises(PicostmError, match=r"submodule update --init lib/pico-sdk.*lib/cyw43"):
        Builder(tmp_path).firmware("RPI_PICO_W")


def test_a_missing_compiler_names_the_command(tmp_path, monkeypatch):
    (tmp_path / "dnf").touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(PicostmError, match="run: sudo dnf install -y arm-none-eabi-gcc-cs"):
        toolchain.require(toolchain.ARM_COMPILER)


def test_a_missing_host_compiler_is_named_before_the_build(tmp_path, monkeypatch):
    monkeypatch.setattr(toolchain, "ARM_COMPILER", toolchain.Tool((), {}))
    (tmp_path / "dnf").touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(PicostmError, match=r"g\+\+ is missing.*dnf install -y gcc-c\+\+"):
        build_sdk_project("it", tmp_path, tmp_path, [], tmp_path / "it.uf2", "RP2040")


@pytest.mark.parametrize(
    ("minor", "preview", "tested"),
    [(24, 0, False), (25, 0, True), (26, 0, False), (28, 1, False), (28, 0, True), (29, 0, False)],
)
def test_an_untested_version_stops_both_kinds_of_build(
    minor, preview, tested, tmp_path, monkeypatch
):
    parts = {"MAJOR": 1, "MINOR": minor, "MICRO": 1, "PRERELEASE": preview}
    (tmp_path / "py").mkdir()
    header = "".join(f"#define MICROPY_VERSION_{name} {n}\n" for name, n in parts.items())
    (tmp_path / "py" / "mpconfig.h").write_text(header)
    command = ["cc", "-fsyntax-only", f"-I{tmp_path}", ROOT / "port/runtime/patches/version.c"]
    compiled = subprocess.run(command, capture_output=True, text=True)
    assert (compiled.returncode == 0) == tested
    if not tested:
        assert "1.25 and 1.28 only" in compiled.stderr
        subprocess.run([*command, "-DSTM_ALLOW_UNTESTED"], check=True)
        monkeypatch.setenv("MICROPY_DIR", str(tmp_path))
        with pytest.raises(PicostmError, match=r"1\.25 and 1\.28 only.*STM_ALLOW_UNTESTED=1"):
            Builder(tmp_path).unix()
        monkeypatch.setenv("STM_ALLOW_UNTESTED", "1")
    sources.require_tested(tmp_path)


def test_unknown_names_list_the_choices(tmp_path):
    with pytest.raises(PicostmError, match="RPI_PICO2_W"):
        Builder(tmp_path).firmware("PICO")
    with pytest.raises(PicostmError, match="pessimistic-undo"):
        Builder(tmp_path).firmware(strategy="fast")
