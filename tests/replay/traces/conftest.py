import pytest

from scheduler.errors import UsageError
from scheduler.replay.traces import ReadOptions, read_traces


@pytest.fixture
def save(tmp_path):
    """Write text, bytes or a list of lines to a file, and return its path."""

    def save(content, name="trace"):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return save


@pytest.fixture
def read_all(save):
    """Read each content as a file, and return the series by name."""

    def read_all(*contents, **options):
        paths = [save(content, f"trace-{count}") for count, content in enumerate(contents)]
        return {series.name: series for series in read_traces(paths, ReadOptions(**options))}

    return read_all


@pytest.fixture
def read(read_all):
    """The one series that these contents make."""

    def read(*contents, **options):
        (series,) = read_all(*contents, **options).values()
        return series

    return read


@pytest.fixture
def refusal(read_all):
    """The one line with which these contents are refused."""

    def refusal(*contents, **options):
        with pytest.raises(UsageError) as raised:
            read_all(*contents, **options)
        assert str(raised.value).isprintable()
        return str(raised.value)

    return refusal
