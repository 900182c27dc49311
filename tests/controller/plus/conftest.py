from tests.controller.rt.conftest import compiled

__all__ = ["compiled"]
