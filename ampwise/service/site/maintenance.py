"""The slow work of a live site, in a thread of its own: training, saving the model, pruning."""

import contextvars
import ctypes
import logging
import sys
import threading
from contextlib import suppress
from datetime import UTC, datetime

from ampwise.service.errors import StorageError
from ampwise.service.site.live import LiveSite
from ampwise.service.site.workers import Withdrawn
from ampwise.service.store.pruning import prune
from predictors.session.storage import to_bytes

logger = logging.getLogger(__name__)

_PAUSE_S = 5  # hundreds of sites may each have one
_PAUSE_BEFORE_STEPS_S = 60  # until then, each look lays out the tariff anew
_PAUSE_AFTER_FAILURE_S = 300
_PRUNE_EVERY_S = 600


class Maintenance:
    def __init__(self, live: LiveSite) -> None:
        self._live = live
        self._pruned_s = 0.0
        self._stopping = threading.Event()
        self._thread = threading.Thread(  # the context tells the log which site this is
            target=contextvars.copy_context().run, args=[self._run], name="maintenance", daemon=True
        )

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def run_once(self) -> bool:
        """Whether the learning went well. The site's lock is held only to read and to write."""
        live = self._live
        if not live.store.is_owned:
            return True
        learned = live.replay or live.learn(datetime.fromtimestamp(live.now_s, UTC))
        with suppress(StorageError):  # the next step raises the alert
            self._save_model()
            self._prune()
        return learned

    def _run(self) -> None:
        pause_s = 1
        while not self._stopping.wait(pause_s):
            try:
                usual_s = _PAUSE_S if self._live.controller.meter else _PAUSE_BEFORE_STEPS_S
                pause_s = usual_s if self.run_once() else _PAUSE_AFTER_FAILURE_S
            except Withdrawn:
                return
            except Exception:
                logger.exception("maintenance failed")
                pause_s = _PAUSE_AFTER_FAILURE_S

    def _save_model(self) -> None:
        live = self._live
        with live.lock:
            live.store.commit()
            unsaved = live.training.unsaved()
        if unsaved is not None:
            body = to_bytes(unsaved[0])
            with live.lock:
                if live.training.is_current(unsaved[0]):
                    live.training.save(*unsaved, body)
            _return_freed_memory()

    def _prune(self) -> None:
        live, keep = self._live, self._live.config.service
        with live.lock:
            now_s = live.state.timeline.site_s
            if now_s is not None and abs(now_s - self._pruned_s) >= _PRUNE_EVERY_S:
                self._pruned_s = now_s
                prune(live.store, now_s, keep.keep_decisions_days, keep.keep_history_days)
                live.store.commit()


def _return_freed_memory() -> None:
    """glibc keeps what training freed, in an arena for each thread that ever trained."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
