from collections.abc import Sequence
from typing import Generic, TypeVar

_Request = TypeVar("_Request")
_Reply = TypeVar("_Reply")


class RpcError(Exception):
    def details(self) -> str: ...
    def trailing_metadata(self) -> Sequence[tuple[str, bytes]] | None: ...


class UnaryUnaryMultiCallable(Generic[_Request, _Reply]):
    def __call__(
        self,
        request: _Request,
        timeout: float | None = ...,
        metadata: Sequence[tuple[str, str]] | None = ...,
        wait_for_ready: bool | None = ...,
    ) -> _Reply: ...


class Channel:
    def unary_unary(self, method: str) -> UnaryUnaryMultiCallable[bytes, bytes]: ...
    def close(self) -> None: ...


def insecure_channel(target: str, options: Sequence[tuple[str, int]] = ...) -> Channel: ...
