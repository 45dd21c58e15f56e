"""Each example runs as the docs say."""

import subprocess
import sys

import pytest

GREETING = "Ben received: Hello, Ben\n"


def test_rust(run, build):
    assert run(build / "examples/quickstart") == GREETING


@pytest.mark.parametrize("name", ["quickstart", "script"])
def test_python(run, root, name):
    assert run(root / f"examples/python/{name}.py") == GREETING


def test_the_rust_bot(run, root, build):
    run(root / "tests/bot_driver.py", build / "examples/bot")


def test_the_python_bot(run, root):
    run(root / "tests/bot_driver.py", sys.executable, root / "examples/python/bot.py")


def test_the_service_and_its_client(run, root, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    command, client = (
        [sys.executable, root / "examples/python/notes_service.py"],
        root / "examples/python/notes_client.py",
    )
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as service:
        try:
            contact = service.stdout.readline()
            assert run(client, contact, "High water", "at noon") == "'High water'\n'at noon'\n"
        finally:
            service.terminate()


@pytest.mark.parametrize(
    ("page", "example", "start"),
    [
        ("README.md", "python/quickstart.py", "import asyncio"),
        ("docs/python.md", "python/quickstart.py", "import asyncio"),
        ("docs/swift.md", "swift/Sources/quickstart/main.swift", "import Foundation"),
        ("docs/kotlin.md", "kotlin/src/main/kotlin/Quickstart.kt", "import hushwire"),
        ("docs/cpp.md", "cpp/quickstart.cpp", "#include"),
        ("docs/rust.md", "quickstart.rs", "use hushwire"),
        ("docs/android.md", "android/StoreKey.kt", "private const"),
        ("docs/android.md", "android/FetchJob.kt", "/**"),
    ],
)
def test_the_docs_show_the_examples_as_they_are(root, page, example, start):
    code = (root / "examples" / example).read_text()
    assert code[code.index(start) :] in (root / page).read_text()


@pytest.mark.parametrize("linking", ["static", "shared"])
def test_c(run, root, build, tmp_path, linking):
    libraries = {
        "static": [build / "libhushwire.a", "-lpthread", "-ldl", "-lm"],
        "shared": [f"-L{build}", f"-Wl,-rpath,{build}", "-lhushwire"],
    }
    program = tmp_path / "quickstart"
    run("cc", "-o", program, root / "examples/c/quickstart.c", f"-I{root}/include", *libraries[linking])
    assert run(program) == GREETING
