import random

from stream_gpm.storage.ids import Ids

MIXER = 0x9E3779B97F4A7C15


def stored_hash(text):
    """Checkpoints hold it, so it may never change."""
    digest = 1
    for byte in text.encode():
        digest = (digest * 263 + byte) % 2**54
    mixed = digest * MIXER % 2**64
    return max((mixed ^ mixed >> 29) * MIXER % 2**64 >> 33, 1)


def test_ids_of_every_length_have_their_stored_hash_and_one_number_each(seeds):
    for seed in seeds(4):
        rng, ids, known = random.Random(seed), Ids(), {}
        for _ in range(30):
            letters = rng.choice(["ab", "a\0", "\x7f\x80é😀"])
            count = rng.choice([1, 2, 300])
            names = ["".join(rng.choices(letters, k=rng.randrange(20))) for _ in range(count)]
            numbers = ids.intern(names)
            assert [known.setdefault(*pair) for pair in zip(names, numbers, strict=True)] == [
                *numbers
            ]
            assert ids.id_texts.of_node["hash"][numbers].tolist() == list(map(stored_hash, names))
            assert (ids.spell(numbers), ids.look_up(names).tolist()) == (names, numbers.tolist())
