"""Bags of each kind, whole and damaged."""

import shutil
import sqlite3
import struct
from contextlib import closing

import pytest
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from haulage.bags import open_bag
from haulage.errors import InputError

WEIGHT, DEFINITION = "scales/msg/Weight", "int32 number\nstring note"
STORE = get_typestore(Stores.EMPTY)
STORE.register(get_types_from_msg(DEFINITION, WEIGHT))
KINDS = [
    (StoragePlugin.MCAP, CompressionMode.NONE),
    (StoragePlugin.MCAP, CompressionMode.STORAGE),
    (StoragePlugin.MCAP, CompressionMode.MESSAGE),
    (StoragePlugin.SQLITE3, CompressionMode.NONE),
    (StoragePlugin.SQLITE3, CompressionMode.FILE),
]


def weight(number):
    """Every tenth is larger than a page of SQLite's."""
    note = "".join(str(number * n % 9973) for n in range(100 if number % 10 else 2000))
    return bytes(STORE.serialize_cdr(STORE.types[WEIGHT](number, note), WEIGHT))


def record(path, plugin=StoragePlugin.SQLITE3, mode=CompressionMode.NONE, numbers=range(600)):
    """Return the bag's one file. Even numbers are on /even, and each is its own time."""
    writer = Writer(path, version=8, storage_plugin=plugin)
    if mode is not CompressionMode.NONE:
        writer.set_compression(mode, CompressionFormat.ZSTD)
    with writer:
        topics = [writer.add_connection(t, WEIGHT, typestore=STORE) for t in ("/even", "/odd")]
        for number in numbers:
            writer.write(topics[number % 2], number, weight(number))
    return next(file for file in path.iterdir() if file.suffix != ".yaml")


def idl(name, members, *included):
    package, _, short = name.split("/")
    lines = "".join(f'#include "{each}.idl"\n' for each in included)
    text = f"module {package} {{ module msg {{ struct {short} {{ {members} }}; }}; }};"
    return f"{'=' * 80}\nIDL: {name}\n// generated\n\n{lines}\n{text}\n"


TIME = "builtin_interfaces/msg/Time"
STAMPED = idl("scales/msg/Stamped", "builtin_interfaces::msg::Time stamp; int32 number;", TIME)


@pytest.mark.parametrize(
    "definition",
    [STAMPED + idl(TIME, "int32 sec; uint32 nanosec;"), STAMPED, STAMPED.split("\n", 2)[2]],
    ids=["whole", "without what it includes", "without a heading"],
)
def test_a_ros2idl_definition_with_an_include_is_read(tmp_path, definition):
    with (tmp_path / "idl.mcap").open("wb") as file:
        (writer := McapWriter(file)).start()
        schema = writer.register_schema("scales/msg/Stamped", "ros2idl", definition.encode())
        channel = writer.register_channel("/weights", "cdr", schema)
        writer.add_message(channel, 1, b"\0\1\0\0" + struct.pack("<iIi", 5, 6, 7), 1)
        writer.finish()
    with open_bag(tmp_path / "idl.mcap") as bag:
        assert [(m.stamp.sec, m.number) for _, _, m in bag.decoded()] == [(5, 7)]


def numbers_in(bag, topics=None):
    return [message.number for _, _, message in bag.decoded(topics)]


def edit(file, statement):
    with closing(sqlite3.connect(file)) as database, database:
        database.execute(statement)


@pytest.mark.parametrize(("plugin", "mode"), KINDS)
def test_a_folder_and_its_bare_file_give_all_messages_in_time_order(tmp_path, plugin, mode):
    file = record(tmp_path / "bag", plugin, mode, [*range(30, 60), *range(30)])
    for path in (tmp_path, tmp_path / "bag", file):
        with open_bag(path) as bag:
            assert [(t.name, t.type, t.count) for t in bag.topics.values()] == [
                ("/even", WEIGHT, 30),
                ("/odd", WEIGHT, 30),
            ]
            assert (bag.start_ns, bag.end_ns, bag.warnings) == (0, 59, [])
            assert numbers_in(bag) == list(range(60))
            assert list(bag.raw(["/odd"])) == [("/odd", n, weight(n)) for n in range(1, 60, 2)]


@pytest.mark.parametrize(("plugin", "mode"), KINDS)
def test_a_bag_that_is_cut_short_gives_what_it_holds(tmp_path, plugin, mode):
    file = record(tmp_path / "bag", plugin, mode)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 7 // 10])
    (tmp_path / "bag" / "metadata.yaml").unlink()
    with open_bag(tmp_path / "bag") as bag:
        numbers = numbers_in(bag)
        assert numbers == list(range(len(numbers)))
        assert 250 < len(numbers) == sum(topic.count for topic in bag.topics.values()) < 600
        assert "metadata.yaml is missing" in bag.warnings[0]
        assert "is cut short at byte" in bag.warnings[1]


def test_rows_are_found_though_sqlites_tree_is_lost(tmp_path):
    file = record(tmp_path / "bag")
    with closing(sqlite3.connect(file)) as database:
        (root,) = next(database.execute("SELECT rootpage FROM sqlite_master WHERE name='messages'"))
    with file.open("r+b") as pages:
        pages.seek((root - 1) * 4096)
        pages.write(bytes(4096))
    with open_bag(file) as bag:
        assert [data for _, _, data in bag.raw()] == [weight(n) for n in range(600)]
        assert "is damaged" in bag.warnings[0]


def other_writer(path, **options):
    """The reference writer, with small chunks whose times overlap, and a channel of JSON."""
    with path.open("wb") as file:
        writer = McapWriter(file, chunk_size=4000, **options)
        writer.start("ros2")
        schema = writer.register_schema(WEIGHT, "ros2msg", DEFINITION.encode())
        weights = writer.register_channel("/weights", "cdr", schema)
        writer.add_message(writer.register_channel("/notes", "json", 0), 5, b"{}", 5)
        for number in (*range(0, 100, 2), *range(1, 100, 2)):
            writer.add_message(weights, number, weight(number), number)
        writer.add_message(weights, 100, weight(100)[:9], 100)
        writer.finish()
    return path


@pytest.mark.parametrize("options", [{"compression": CompressionType.LZ4}, {"use_chunking": False}])
def test_unknown_encodings_and_broken_messages_are_counted_and_passed_over(tmp_path, options):
    with open_bag(other_writer(tmp_path / "a.mcap", **options)) as bag:
        assert (bag.topics["/notes"].count, bag.can_decode("/notes")) == (1, False)
        assert numbers_in(bag) == numbers_in(bag) == list(range(100))
        assert bag.warnings == [f"/weights: skipped 1 of its messages, as invalid {WEIGHT}"]


def test_a_broken_chunk_costs_only_its_own_messages(tmp_path):
    """It is the first chunk, which also holds the definition."""
    data = bytearray(
        other_writer(tmp_path / "a.mcap", compression=CompressionType.NONE).read_bytes()
    )
    data[data.index(weight(4)) + 4] ^= 1
    (tmp_path / "a.mcap").write_bytes(data)
    with open_bag(tmp_path / "a.mcap") as bag:
        assert set(range(100)) - set(numbers_in(bag)) == {0, 2, 4, 6, 8, 10}
        assert "checksum is wrong" in bag.warnings[0]


def test_a_type_that_the_bag_does_not_define_is_decoded_only_if_it_is_known(tmp_path):
    file = record(tmp_path / "bag", numbers=range(4))
    edit(file, "DROP TABLE message_definitions")
    with open_bag(file) as bag:
        assert (numbers_in(bag), len(list(bag.raw()))) == ([], 4)
    with open_bag(file, {WEIGHT: DEFINITION}) as bag:
        assert numbers_in(bag) == [0, 1, 2, 3]


def test_the_files_of_a_split_bag_are_merged_and_a_bad_one_is_named(tmp_path):
    record(tmp_path / "bag", numbers=range(0, 9, 2))
    shutil.copy(record(tmp_path / "more", numbers=range(1, 9, 2)), tmp_path / "bag" / "bag_1.db3")
    (tmp_path / "bag" / "bag_2.db3").touch()
    with open_bag(tmp_path / "bag") as bag:
        assert numbers_in(bag) == list(range(9))
        assert bag.warnings == [f"{tmp_path / 'bag' / 'bag_2.db3'}: is empty"]


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (None, "no such file"),
        (b"", "is empty"),
        (b"truck,model\n", "neither MCAP nor SQLite"),
        (b"#ROSBAG V2.0\n", "rosbags-convert"),
        (b"\x89MCAP0\r\n\x01", "holds no topic; a.mcap is cut short"),
        (b"SQLite format 3\0", "holds no topic"),
    ],
)
def test_what_is_no_bag_is_refused_with_the_cause(tmp_path, contents, cause):
    if contents is not None:
        (tmp_path / "a.mcap").write_bytes(contents)
    with pytest.raises(InputError, match=f"a.mcap: .*{cause}"), open_bag(tmp_path / "a.mcap"):
        pass
