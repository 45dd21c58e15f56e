"""Each example runs as the docs say."""

import pytest

GREETING = "Ben received: Hello, Ben\n"


def test_rust(run, build):
    assert run(build / "examples/quickstart") == GREETING


def test_python(run, root):
    assert run(root / "examples/python/quickstart.py") == GREETING


def test_the_readme_shows_the_python_example(root):
    example = (root / "examples/python/quickstart.py").read_text()
    assert example[example.index("import asyncio") :] in (root / "README.md").read_text()


@pytest.mark.parametrize("linking", ["static", "shared"])
def test_c(run, root, build, tmp_path, linking):
    libraries = {
        "static": [build / "libhushwire.a", "-lpthread", "-ldl", "-lm"],
        "shared": [f"-L{build}", f"-Wl,-rpath,{build}", "-lhushwire"],
    }
    program = tmp_path / "quickstart"
    run("cc", "-o", program, root / "examples/c/quickstart.c", f"-I{root}/include", *libraries[linking])
    assert run(program) == GREETING
