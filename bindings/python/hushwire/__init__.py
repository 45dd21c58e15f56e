"""Private messaging for apps: identities, contacts, end-to-end encrypted chat and a relay.

The API is generated from the Rust library. Start with `client_create`, `client_open` or `relay_start`.
"""

import atexit as _atexit

from .hushwire import *  # noqa: F403
from .hushwire import call as _call

# A library thread that calls into an interpreter which is shutting down would abort the process.
_atexit.register(_call, 0, "library.stopCallbacks", "{}")
