"""`pypdevs.logger`: messages go to the `pydevs` logger of the `logging` module.

Each function returns true, because callers write `assert debug(...)` so that `python -O` drops the call.
"""


def _log(level: str, message: object) -> bool:
    import logging

    logger = logging.getLogger("pydevs")
    # PythonPDEVS is silent until logging is set up, where `logging` would fall back on standard error.
    if logger.hasHandlers():
        logger.log(getattr(logging, level), "%s", message, stacklevel=3)
    return True


def debug(msg: object) -> bool:
    return _log("DEBUG", msg)


def info(msg: object) -> bool:
    return _log("INFO", msg)


def warn(msg: object) -> bool:
    return _log("WARNING", msg)


def error(msg: object) -> bool:
    return _log("ERROR", msg)
