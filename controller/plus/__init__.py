"""`wsqp-plus`: W-SQP on the fast solver, with the paper's weaknesses mended."""

from controller.plus.controller import WsqpPlus

__all__ = ["WsqpPlus"]
