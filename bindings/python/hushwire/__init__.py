"""Private messaging for apps: identities, contacts, end-to-end encrypted chat and a relay.

Start with `Client.create`, `Client.open` or `Relay.start`. These are for asyncio; `hushwire.blocking` has the same for
scripts and threads.
"""

from . import blocking as blocking
from ._asyncio import *  # noqa: F403
from ._events import Subscription as Subscription
from ._types import *  # noqa: F403
