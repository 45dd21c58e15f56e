# Sourced by the other scripts. It moves to the checkout's root and sets:
#   TARGET  cargo's build folder
#   VENV    a Python environment in it, with the tools of scripts/requirements.txt

cd "$(dirname "${BASH_SOURCE[0]}")/.."

for tool in cargo cc python3; do
    command -v "$tool" >/dev/null || { echo "$tool is needed, and is not on the PATH" >&2; exit 1; }
done

mkdir -p "${CARGO_TARGET_DIR:-target}"
TARGET=$(cd "${CARGO_TARGET_DIR:-target}" && pwd)
VENV=$TARGET/venv
export PYTHONDONTWRITEBYTECODE=1

if ! cmp -s scripts/requirements.txt "$VENV/requirements.txt" || ! "$VENV/bin/python" -c '' 2>/dev/null; then
    python3 -m venv --clear "$VENV"
    "$VENV/bin/python" -m pip install --quiet --requirement scripts/requirements.txt
    cp scripts/requirements.txt "$VENV/"
fi
