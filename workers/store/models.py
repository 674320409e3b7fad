"""Stored models, named by the hash of their content."""

import hashlib
from dataclasses import replace
from typing import cast

from redis import Redis
from redis.client import Pipeline

from core.language.stored import open_model, open_outline
from core.model.outline import Outline
from core.model.unlisted import AnyModel
from core.numerics.arrays import Json
from core.packets import pieces
from workers.store import blobs, keys
from workers.store.connection import decoded, members, transact
from workers.store.errors import ConflictError, NotFoundError
from workers.store.records import StoredModel, encode


def identify(model: AnyModel) -> str:
    digest = hashlib.sha256()
    for piece in pieces(model.packet()):
        digest.update(piece)
    return digest.hexdigest()[:32]


def find(redis: Redis, model_id: str) -> StoredModel | None:
    """The record, also of a deleted model whose outline still serves ended jobs."""
    data = cast(bytes | None, redis.get(keys.model(model_id)))
    return None if data is None else StoredModel.decode(data)


def get(redis: Redis, model_id: str) -> StoredModel:
    stored = find(redis, model_id)
    if stored is None or not stored.usable:
        raise NotFoundError(f"There is no model {model_id!r}.")
    return stored


def page(redis: Redis, offset: int, limit: int) -> tuple[list[StoredModel], int]:
    """Some models, the newest first, and the number of all."""
    found = [find(redis, each) for each in members(redis, keys.MODELS, offset, offset + limit - 1)]
    return [each for each in found if each and each.usable], redis.zcard(keys.MODELS)


def load(redis: Redis, model_id: str) -> AnyModel:
    return open_model(blobs.load(redis, get(redis, model_id).blobs["model"]))


def load_outline(redis: Redis, model_id: str) -> Outline:
    stored = find(redis, model_id)
    if stored is None:
        raise NotFoundError(f"There is no model {model_id!r}.")
    return open_outline(blobs.load(redis, stored.blobs["outline"]))


def save(redis: Redis, model: AnyModel, description: Json, *, uploaded: bool) -> StoredModel:
    """Store a model, unless one with the same content is there. Lost blobs are written anew."""
    model_id = identify(model)
    staged: dict[str, str] = {}

    def change(pipeline: Pipeline) -> StoredModel:
        before = find(pipeline, model_id)
        named = before.blobs if before else {}
        kept = {name: each for name, each in named.items() if blobs.is_whole(pipeline, each)}
        for name, part in (("outline", model.outline), ("model", model)):
            if name not in kept and name not in staged:
                staged[name] = stage(part.packet())
        after = StoredModel(
            id=model_id, blobs=staged | kept, description=description, uploaded=uploaded
        )
        if before is not None and before.usable and not uploaded:
            after = replace(before, blobs=after.blobs)
        if after != before:
            pipeline.multi()
            _write(pipeline, named, after)
        return after

    with blobs.staging(redis) as stage:
        return transact(redis, change, keys.model(model_id), needs_room=True)


def delete(redis: Redis, model_id: str) -> None:
    """Free a model. Its outline stays for as long as ended jobs need it to name their results."""

    def change(pipeline: Pipeline) -> None:
        stored = get(pipeline, model_id)
        if users := set(decoded(pipeline.smembers(keys.users(model_id)))):
            live = decoded(redis.zunion([keys.jobs_in("queued"), keys.jobs_in("running")]))
            waiting = sorted(users.intersection(live))
            if waiting := [each for each in waiting if redis.exists(keys.job(each))]:
                raise ConflictError(
                    f"Job {waiting[0]} still uses model {model_id}. Stop or delete the job first."
                )
        pipeline.multi()
        outline = {"outline": stored.blobs["outline"]} if users else {}
        _write(pipeline, stored.blobs, replace(stored, blobs=outline, uploaded=False))

    transact(redis, change, keys.model(model_id), keys.users(model_id))


def free_if_unused(redis: Redis, model_id: str, uploaded_before: float = 0.0) -> None:
    """Free a model that has no job, unless it was uploaded since that time."""

    def change(pipeline: Pipeline) -> None:
        stored = find(pipeline, model_id)
        if stored is None or pipeline.exists(keys.users(model_id)):
            return
        if not stored.uploaded or stored.created < uploaded_before:
            pipeline.multi()
            _write(pipeline, stored.blobs, replace(stored, blobs={}))

    transact(redis, change, keys.model(model_id), keys.users(model_id))


def _write(pipeline: Pipeline, blobs_before: dict[str, str], stored: StoredModel) -> None:
    blobs.exchange(pipeline, blobs_before, stored.blobs)
    if stored.blobs:
        pipeline.set(keys.model(stored.id), encode(stored))
    else:
        pipeline.delete(keys.model(stored.id))
    if stored.usable:
        pipeline.zadd(keys.MODELS, {stored.id: stored.created})
    else:
        pipeline.zrem(keys.MODELS, stored.id)
