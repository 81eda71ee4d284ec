"""`qofd verify`, libqof and the second verifier, on what real daemons and a real chain answer."""

import base64
import copy
import json
import re
import subprocess
import sys
from types import SimpleNamespace

import pytest

from support import ROOT, BlockReader, second_verifier, wait_for
from support.chain import committed, numbered, send_in_order

SLASHES = b"\xff" * 3  # "////" in base64
TXS = [*numbered("key", 11), SLASHES + bytes(range(256))]
PAGE_LIMIT = 5


def save(path, *answers):
    path.write_text("".join(json.dumps(answer) for answer in answers))
    return path


def flip_hex(digits, at=-1):
    changed = bytearray.fromhex(digits)
    changed[at] ^= 1
    return changed.hex()


def flip_base64(text, at=-1):
    return base64.b64encode(bytes.fromhex(flip_hex(base64.b64decode(text).hex(), at))).decode()


def changed_pages(page):
    """Yields every page that differs from this one in one transaction, set boundary or signature."""

    def variant(change):
        changed = copy.deepcopy(page)
        change(changed["entries"], changed["proof"])
        return changed

    def alter(entries, _):
        entries[i]["tx"] = flip_base64(entries[i]["tx"])

    def swap(entries, _):
        entries[i]["tx"], entries[i - 1]["tx"] = entries[i - 1]["tx"], entries[i]["tx"]

    def move_boundary(entries, _):
        apart = entries[i]["set"] != entries[i - 1]["set"]
        entries[i]["set"] = entries[i - 1]["set"] if apart else entries[i]["set"] + 1

    def drop(entries, _):
        for entry in entries[i + 1 :]:
            entry["position"] -= 1
        del entries[i]

    def forge(_, proof):
        proof["signatures"][i]["signature"] = flip_hex(proof["signatures"][i]["signature"], 0)

    def repeat_signer(_, proof):
        proof["signatures"] = [proof["signatures"][i]] * len(proof["signatures"])

    def sign_alone(_, proof):
        proof["signatures"] = [proof["signatures"][i]]

    def alter_tail(field):
        def change(_, proof):
            value = proof["tail"][i][field]
            proof["tail"][i][field] = flip_hex(value) if field == "hash" else value + 1

        return change

    def shorten_tail(_, proof):
        del proof["tail"][i]

    for items, changes in (
        (page["proof"]["tail"], (*map(alter_tail, ("set", "size", "hash")), shorten_tail)),
        (page["entries"], (alter, swap, move_boundary, drop)),
        (page["proof"]["signatures"], (forge, repeat_signer, sign_alone)),
    ):
        for i in range(len(items)):  # noqa: B007 (the changes read it)
            yield from map(variant, changes)


def changed_envelopes(envelope):
    """Yields the envelope with the lowest bit of each byte flipped, and a byte short, and a byte long."""
    data = base64.b64decode(envelope)
    yield from (flip_base64(envelope, at) for at in range(len(data)))
    yield from (base64.b64encode(changed).decode() for changed in (data[:-1], data + b"\0"))


def block_answer(height, txs):
    data = {"txs": [base64.b64encode(tx).decode() for tx in txs]}
    return {"result": {"block": {"header": {"height": str(height)}, "data": data}}}


class Source:
    """A committee, and the answers that were saved from it."""

    def __init__(self, qofd, net, answers):
        self.qofd, self.net, self.answers = qofd, net, answers
        self.committee = second_verifier.read_committee(json.loads(net.committee_file.read_text()))

    def verify(self, *args, **options):
        return self.qofd("verify", "--committee", self.net.committee_file, *args, **options)

    def second_opinion(self, answers):
        log = second_verifier.Log(self.committee)
        for answer in answers:
            log.add_answer(answer)
        return log

    def accepted(self, *answers):
        """The transactions, once the two verifiers agree on their positions and their number of sets."""
        log = self.second_opinion(answers)
        count, sets = len(log.entries), len({entry.set for entry in log.entries})
        summary = rf"Verified positions {log.end - count} to {log.end - 1}: {count} entr\w+ in {sets} set"
        assert re.match(summary, self.verify("-", input=json.dumps(answers)).stdout)
        return [entry.tx for entry in log.entries]

    def refusal(self, *answers):
        """What qofd says."""
        with pytest.raises(second_verifier.FaultError):
            self.second_opinion(answers)
        result = self.verify("-", input=json.dumps(answers), status=1)
        assert result.stdout == ""
        return result.stderr


@pytest.fixture(scope="module")
def documented(qofd, tmp_path_factory):
    """The committee and the page of docs/formats.md, with its other test vectors by name."""
    text = (ROOT / "docs/formats.md").read_text()
    committee, page = re.findall(r"```json\n(.*?)```", text, re.DOTALL)
    path = tmp_path_factory.mktemp("documented") / "committee.json"
    path.write_text(committee)
    source = Source(qofd, SimpleNamespace(committee_file=path), [json.loads(page)])
    listings = "".join(re.findall(r"```text\n(.*?)```", text, re.DOTALL))
    values = re.findall(r"^(\S+) += (.*(?:\n +.*)*)", listings, re.MULTILINE)
    source.vectors = {name: bytes.fromhex(digits) for name, digits in values}
    return source


@pytest.fixture(scope="module")
def service(qofd, module_lab):
    net = module_lab.committee()
    for tx in TXS:
        net.nodes[0].api.submit(tx)
    for node in net.nodes:
        node.wait_for(lambda node=node: node.api.log() == TXS, "the log")
    pages, start = [], 0
    while start < len(TXS):
        pages.append(net.nodes[len(pages) % 4].api.page(start, PAGE_LIMIT))
        start += len(pages[-1]["entries"])
    net.stop()
    return Source(qofd, net, pages)


@pytest.fixture(scope="module")
def chain(qofd, module_lab):
    net = module_lab.chain(1)
    node = net.nodes[0]
    for first in range(0, len(TXS), 4):
        send_in_order(node, TXS[first : first + 4])
        committed(net.nodes, TXS[: first + 4])
    reader = BlockReader(node.rpc)
    reader.txs()
    return Source(qofd, net, [node.rpc.get(f"/block?height={height}").json() for height in reader.blocks])


def test_the_documented_vectors(documented):
    committee, vectors = documented.committee, dict(documented.vectors)
    entries = list(map(second_verifier.Entry.of, (0, 1, 1, 3), (b"a=1", b"b=2", b"c=3", b"a=4")))
    assert vectors.pop("fingerprint") == committee.fingerprint
    log_hash = second_verifier.EMPTY_LOG_HASH
    for position, entry in enumerate(entries):
        log_hash = second_verifier.next_hash(log_hash, entry)
        assert vectors.pop(f"id[{position}]") == entry.id
        assert vectors.pop(f"H[{position + 1}]") == log_hash
    assert vectors.pop("subject[4]") == second_verifier.subject(4, log_hash)
    signatures = [(member, vectors.pop(f"signature[{member}]")) for member in (0, 1)]
    second_verifier.check_certificate(committee, 4, log_hash, signatures)

    assert documented.accepted(*documented.answers) == [b"b=2", b"c=3"]
    assert documented.accepted(block_answer(2, [vectors.pop("envelope"), b"b=2", b"c=3"])) == [b"b=2", b"c=3"]
    by_id = block_answer(2, [vectors.pop("envelope_by_id"), b"b=2", b"a=4"])
    assert documented.accepted(by_id) == [b"b=2", None, b"a=4"]
    report = documented.verify("-", input=json.dumps(by_id)).stdout
    assert re.search("Not run: 1 entry .* position 2: .* 3 bytes", report)
    packed = second_verifier.decode_packed(committee, vectors.pop("packed"))
    assert packed == second_verifier.decode_page(committee, *documented.answers)
    file = json.loads(documented.net.committee_file.read_text())
    log = second_verifier.Log(second_verifier.read_committee({**file, "version": 2}))
    assert vectors.pop("fingerprint_2") == log.committee.fingerprint
    log.add_answer(block_answer(7, [vectors.pop("envelope_evict"), b"b=2", b"a=4"]))
    assert [entry.tx for entry in log.entries] == [b"b=2", None, b"a=4"]
    assert not vectors, "the page has vectors that are not checked"


@pytest.mark.sanitized
def test_no_part_of_a_documented_proof_can_change(documented):
    """Unlike a real proof, these are sure to have a tail, a set of two, and an entry by id."""
    for changed in changed_pages(*documented.answers):
        documented.refusal(changed)
    for name, last in (("envelope", b"c=3"), ("envelope_by_id", b"a=4")):
        answer = block_answer(2, [documented.vectors[name], b"b=2", last])
        txs = answer["result"]["block"]["data"]["txs"]
        for envelope in changed_envelopes(txs[0]):
            txs[0] = envelope
            documented.refusal(answer)


@pytest.mark.parametrize(
    ("old", "new", "passes"),
    [
        ('"AE6034FD', '"0xae6034fd', True),
        ('"AE6034FD', '"0XAE6034fd', True),
        ('"AE6034FD', '" AE6034FD', False),
        ('"entries"', '"note": {"Any": 1.5}, "error": null, "entries"', True),
        ('"entries"', '"error": "late", "entries"', False),
        ('"entries"', '"header": {}, "entries"', False),
        ('"entries"', '"block": {}, "entries"', False),
        ('"entries"', '"Entries": [], "entries"', False),
        ('"Yj0y"', '"Yj0y", "TX": "Yj05"', False),
        ('"Yj0y"', '"Yj0y\\n"', False),
        ('"Yj0y"', '"Yj0y===="', False),
        ('"position": 1', '"position": 1.0', False),
        ('"position": 1', '"position": "1"', False),
        ('"version": 1', '"version": true', False),
        ('"member": 1', '"member": 257', False),
        ('"size": 3', '"size": 4294967299', False),
    ],
)
def test_both_verifiers_read_a_page_alike(documented, old, new, passes):
    text = json.dumps(*documented.answers)
    assert text.count(old) == 1
    page = json.loads(text.replace(old, new))
    if passes:
        assert documented.accepted(page) == [b"b=2", b"c=3"]
    else:
        documented.refusal(page)


@pytest.mark.sanitized
def test_only_base64_spells_a_transaction(service):
    page = copy.deepcopy(service.answers[-1])
    assert service.accepted(page)[-1].startswith(SLASHES)
    page["entries"][-1]["tx"] = page["entries"][-1]["tx"].replace("////", "éé", 1)
    assert 'position 11: "tx" is not a base64 string' in service.refusal(page)


def test_the_second_verifier_as_a_script(service, chain, tmp_path):
    def run(source, *answers):
        files = [source.net.committee_file, save(tmp_path / "answers.json", *answers)]
        command = [sys.executable, second_verifier.__file__, *files]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
        return result.returncode, result.stdout + result.stderr

    for source in (service, chain):
        assert run(source, *source.answers) == (0, "verified 12 entries, up to position 12\n")
    status, output = run(service, service.answers[0], next(changed_pages(service.answers[1])))
    assert status == 1
    assert "at position 5: " in output


@pytest.mark.sanitized
def test_pages_from_different_members_join_up(service, tmp_path):
    assert service.accepted(*service.answers) == TXS
    service.refusal(service.answers[0], service.answers[2])
    service.refusal(service.answers[1], service.answers[0])
    files = [save(tmp_path / f"{i}.json", page) for i, page in enumerate(service.answers)]
    assert "Verified positions 0 to 11: 12 entries" in service.verify(*files).stdout
    assert "Verified positions 5 to 11" in service.verify(*files[1:]).stdout
    assert f"{files[2]}: position 5 is missing" in service.verify(files[0], files[2], status=1).stderr
    assert f"{files[0]}: position 0 is repeated" in service.verify(files[1], files[0], status=1).stderr


@pytest.mark.sanitized
def test_any_one_change_to_a_page_is_refused(service):
    page = service.answers[1]
    variants = list(changed_pages(page))
    assert len(variants) >= 4 * PAGE_LIMIT + 3 * 2
    for changed in variants:
        assert " 5" in service.refusal(changed), changed


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_files_as_people_save_them(service, tmp_path, encoding):
    path = tmp_path / "pages.json"
    text = "\n".join(json.dumps(page, indent=2, sort_keys=True) for page in service.answers)
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert "Verified positions 0 to 11" in service.verify(path).stdout


def test_bad_input_is_named(service, chain, tmp_path):
    assert "it is from the committee" in chain.refusal(service.answers[0])
    assert "position 7 is pruned" in service.refusal({"error": "position 7 is pruned"})
    assert "it is empty" in service.verify("-", status=1).stderr
    assert "absent.json" in service.verify(tmp_path / "absent.json", status=1).stderr
    cut_short = json.dumps(service.answers[0]) + "\n" + json.dumps(service.answers[1])[:-9]
    assert "not JSON: line 2" in service.verify("-", input=cut_short, status=1).stderr
    for args in ([], ["-", "--rpc=localhost:1"], ["-", "--from=2"], ["--rpc=ftp://localhost"]):
        service.verify(*args, status=2)


def test_saved_blocks_join_up(chain, tmp_path):
    first, second, *rest = chain.answers
    assert chain.accepted(*chain.answers) == TXS
    assert "Verified positions 0 to 11" in chain.verify(save(tmp_path / "all.json", *chain.answers)).stdout
    assert "is missing" in chain.refusal(first, *rest)
    assert "out of order" in chain.refusal(second, first)


@pytest.mark.sanitized
def test_any_one_change_to_a_block_is_refused(chain):
    answer = max(chain.answers, key=lambda answer: len(answer["result"]["block"]["data"]["txs"]))
    answer = copy.deepcopy(answer)
    chain.accepted(answer)
    block = answer["result"]["block"]
    txs = block["data"]["txs"]
    variants = [[*txs, txs[-1]], txs[::-1], *([changed, *txs[1:]] for changed in changed_envelopes(txs[0]))]
    for i, tx in enumerate(txs):
        variants += [txs[:i] + txs[i + 1 :], [*txs[:i], flip_base64(tx), *txs[i + 1 :]]]
    for block["data"]["txs"] in variants:
        assert f"block {block['header']['height']}: " in chain.refusal(answer)


def test_a_block_passes_without_its_wrappers(chain):
    result = chain.answers[0]["result"]
    for inner in (result, result["block"]):
        assert "Verified positions 0 to" in chain.verify("-", input=json.dumps(inner)).stdout


@pytest.mark.sanitized
def test_a_live_chain(chain, service):
    rpc = chain.net.nodes[0].rpc
    wait_for(lambda: rpc.height() > 21, "more blocks than one call lists")
    result = chain.verify("--rpc", rpc.url)
    assert "Verified positions 0 to 11" in result.stdout
    assert "(100%)" in result.stderr

    height = chain.answers[-1]["result"]["block"]["header"]["height"]
    result = chain.verify(f"--rpc=tcp://127.0.0.1:{rpc.port}", f"--from={height}", f"--to={height}")
    assert "to 11:" in result.stdout
    assert f"1 block (heights {height} to {height})" in result.stdout

    assert "and so not 999999" in chain.verify("--rpc", rpc.url, "--to=999999", status=1).stderr
    assert "position 0" in service.verify("--rpc", rpc.url, status=1).stderr
    assert "404" in chain.verify("--rpc", chain.net.nodes[0].api.url, status=1).stderr
    assert "no answer from" in chain.verify("--rpc", service.net.nodes[0].api.url, status=1).stderr


PROGRAM = r"""
#include <qof/verify.h>
#include <iostream>
#include <string.h>

int main(int argc, char **argv) {
    qof_error error;
    qof_verifier *verifier = qof_verifier_new(argv[1], strlen(argv[1]), &error);
    for (int i = 2; i < argc; i++) {
        if (!qof_verify_json(verifier, argv[i], strlen(argv[i]), &error))
            return error.code;
        for (size_t j = 0, size; j < qof_verified_count(verifier); j++) {
            const char *tx = static_cast<const char *>(qof_verified_tx(verifier, j, &size));
            std::cout.write(tx, size);
        }
    }
    qof_verifier_free(verifier);
}
"""


def test_libqof_serves_a_cxx_program_and_exports_only_its_header(qofd, service, tmp_path):
    folder = qofd.path.parents[1] / "lib"
    program = tmp_path / "program"
    flags = [f"-I{ROOT}/include", f"-L{folder}", f"-Wl,-rpath,{folder}", "-lqof", "-Wall", "-Werror"]
    subprocess.run(["c++", "-xc++", "-", "-o", program, *flags], input=PROGRAM, text=True, check=True)
    command = [program, service.net.committee_file.read_text(), *map(json.dumps, service.answers)]
    assert subprocess.check_output(command) == b"".join(TXS)
    assert subprocess.run([*command, command[-1]], capture_output=True, check=False).returncode == 3

    symbols = subprocess.check_output(["nm", "-D", "--defined-only", folder / "libqof.so.1"], text=True)
    exported = {line.split()[2].split("@")[0] for line in symbols.splitlines()} - {"QOF_1", "QOF_1.1"}
    header = (ROOT / "include/qof/verify.h").read_text()
    assert exported == set(re.findall(r"\b(qof_\w+)\(", header))
