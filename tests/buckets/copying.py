from mdd_jax.runtime.buckets.bucket import side_by_side
from mdd_jax.runtime.locations import open_folder


def folder(url):
    return open_folder(url, "url")


def names(url):
    found = folder(url)
    return [key.removeprefix(found.prefix) for key in found.bucket.keys(found.prefix)]


def upload(source, url):
    target, files = folder(url), [path for path in source.rglob("*") if path.is_file()]
    side_by_side(lambda p: target.put(p.relative_to(source).as_posix(), p.read_bytes()), files)
    return url


def download(url, target):
    source = folder(url)
    for name in names(url):
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (target / name).write_bytes(source.get(name))
    return target
