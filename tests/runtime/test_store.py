"""The folder of programs: private, bounded, and harmless when the disk or an entry is bad."""

import errno
import os
import stat
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import platformdirs
import pytest

from jaxprice._runtime.programs import store as module
from jaxprice._runtime.programs.store import Store

KEYS = [f"{number:064x}" for number in range(8)]


def noise(size, seed=0):
    """Bytes that do not pack any smaller."""
    return np.random.default_rng(seed).bytes(size)


@pytest.fixture
def store(tmp_path):
    store = Store(tmp_path / "new" / "cache")
    store.write(KEYS[0], b"code")
    return store


def test_the_place(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXPRICE_CACHE_DIR", str(tmp_path / "chosen"))
    assert Store().folder == tmp_path / "chosen"
    assert Store(tmp_path).folder == tmp_path
    monkeypatch.setenv("JAXPRICE_CACHE_DIR", "")
    assert Store().folder == platformdirs.user_cache_path("jaxprice", False).resolve()


def test_it_is_private_whatever_the_umask(tmp_path):
    before = os.umask(0)
    try:
        Store(tmp_path / "new" / "cache").write(KEYS[0], b"code")
    finally:
        os.umask(before)
    modes = [stat.S_IMODE(path.stat().st_mode) for path in sorted(tmp_path.rglob("*"))]
    assert modes == [0o700, 0o700, 0o600]


@pytest.mark.parametrize(("up", "mode"), [(0, 0o770), (0, 0o707), (0, 0o1777), (1, 0o777)])
def test_a_folder_that_others_can_write_is_refused(store, up, mode):
    [store.folder, store.folder.parent][up].chmod(mode)
    with pytest.warns(UserWarning, match="other users can write"):
        assert not store.prepare()
    store.write(KEYS[1], b"more")
    assert len(store.entries()) == 1


def test_a_shared_parent_with_the_sticky_bit_will_do(store):
    store.folder.parent.chmod(0o1777)
    assert store.prepare()


def test_another_users_folder_and_entries_are_refused(store, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: store.folder.stat().st_uid + 1)
    assert store.problem() == "other users can write to it"
    assert store.read(KEYS[0]) is None


def test_an_entry_that_others_can_write_is_not_read(store):
    assert store.read(KEYS[0]) == b"code"
    next(iter(store.entries())).chmod(0o666)
    assert store.read(KEYS[0]) is None


def test_every_cut_and_every_changed_byte_is_noticed(store):
    (path,) = store.entries()
    whole = path.read_bytes()
    for at in range(len(whole)):
        for damaged in whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]:
            path.write_bytes(damaged)
            assert store.read(KEYS[0]) is None


def test_an_entry_under_another_key_is_refused(store):
    (path,) = store.entries()
    path.rename(path.with_stem(KEYS[1]))
    assert store.read(KEYS[1]) is None


def test_the_entries_that_were_used_longest_ago_make_room(store, monkeypatch):
    monkeypatch.setattr(module, "MAX_BYTES", 3500)
    store.clear()
    for age, key in zip((30, 20, 10), KEYS, strict=False):
        store.write(key, noise(1000))
        os.utime(store.folder / f"{key}.program", (time.time() - age,) * 2)
    assert store.read(KEYS[0])
    store.write(KEYS[3], noise(1000))
    store.write(KEYS[4], noise(4000))
    assert [store.read(key) is not None for key in KEYS[:5]] == [True, False, True, True, False]


def test_the_users_own_files_are_left_alone(store, monkeypatch):
    monkeypatch.setattr(module, "MAX_BYTES", 100)
    own = store.folder / "my.program"
    own.write_bytes(noise(1000))
    store.write(KEYS[1], b"more")
    assert store.read(KEYS[1]) == b"more"
    store.clear()
    assert list(store.folder.iterdir()) == [own]


def test_what_a_killed_writer_left_is_cleared_once_it_is_old(store):
    old, new = (store.folder / f"{KEYS[0]}.{digit * 16}.partial" for digit in "01")
    old.touch(), new.touch()
    os.utime(old, (time.time() - 3600,) * 2)
    store.write(KEYS[1], b"more")
    assert (old.exists(), new.exists()) == (False, True)


def test_ctrl_c_while_writing_leaves_the_old_entry_and_no_other(store, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupt)
    with pytest.raises(KeyboardInterrupt):
        store.write(KEYS[0], b"newer")
    assert store.read(KEYS[0]) == b"code"
    assert len(list(store.folder.iterdir())) == 1


def test_a_read_only_disk_warns_once_and_is_still_read(store, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(os, "open", refuse)
    monkeypatch.setattr(os, "utime", refuse)
    with pytest.warns(UserWarning, match="Read-only") as caught:
        store.write(KEYS[1], b"more"), store.write(KEYS[2], b"more")
    assert len(caught) == 1
    assert store.read(KEYS[0]) == b"code"


def test_a_reader_never_sees_part_of_an_entry(store):
    versions = [noise(200_000, seed) for seed in range(4)]

    def write_and_read(turn):
        store.write(KEYS[0], versions[turn % 4])
        return store.read(KEYS[0])

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, range(40))) <= set(versions)
