//! `tidewal get`, `scan`, `put` and `delete`.

use std::fs;
use std::process::Stdio;

use serde_json::json;
use tidewal_migrate::REVERSE_BYTEWISE;

use crate::support::*;

fn holding(pairs: &[(&str, &str)]) -> Site {
    let site = Site::holding(&rows(pairs));
    site.migrate();
    site
}

#[test]
fn a_key_is_found_however_it_is_typed() {
    let site = holding(&[("Jo", "text"), ("0x4a6f", "an address")]);
    let get = |rest: &str| on(&site.destination, &format!("get {rest}"));
    for typed in ["Jo", "0x4a6f", "0X4A6F", "4a6F --key-hex", "--key_hex 0x4a6f", "Jo --text"] {
        assert_eq!(get(typed).text(0), "\"text\"\n", "{typed}");
    }
    assert_eq!(get("4A6F --hex").text(0), "0x74657874\n");
    assert_eq!(get("0x4a6f --text").text(0), "\"an address\"\n");
    assert_eq!(get("Jo --raw").text(0), "text");
    let found = json!({ "found": true, "key": "0x4a6f", "value": "0x74657874", "operands": [] });
    assert_eq!(get("Jo --json").json(0), found);

    assert_eq!(get("J --json").json(1), json!({ "found": false, "key": "0x4a" }));
    let missed = get("4a6f");
    assert!(
        missed.text(1).is_empty() && missed.stderr.contains("--key-hex would find"),
        "{missed:?}"
    );
    site.assert_mistake(&[&"get", &site.destination, &"0x4a6"], "each byte needs two digits");
    site.assert_mistake(
        &[&"get", &site.destination, &"Jo", &"--cf=x"],
        "choose among [\"default\"]",
    );
}

#[test]
fn puts_and_deletes_take_effect_and_never_hit_a_twin() {
    let site = holding(&[("0xab", "an address")]);
    let run = |words: &str| on(&site.destination, words);
    assert_eq!(run("put -1 one").text(0), "Added key \"-1\": 3 B.\n");
    assert_eq!(run("put 2D31 00ff --hex --json").json(0)["replaced"], true);
    fs::write(site.path("value"), b"\0\n").unwrap();
    tidewal(&[&"put", &site.destination, &"", &"--value-file", &site.path("value")]).text(0);

    assert!(run("put 0xab new").stderr.contains("--text would name one that exists"));
    assert!(run("delete 0xab").stderr.contains("--text would find one"));
    run("put 0xab 0x --key-hex").text(0);
    assert_eq!(run("delete 0xab --text").text(0), "Deleted key \"0xab\".\n");
    run("delete gone").text(1);
    let expected: [(&[u8], &[u8]); 3] = [(b"", b"\0\n"), (b"-1", b"\0\xff"), (b"\xab", b"")];
    assert_eq!(site.migrated("default"), expected.map(|(key, value)| (key.into(), value.into())));
}

#[test]
fn scans_agree_with_a_sorted_list_in_either_order() {
    let keys: [&[u8]; 8] =
        [b"", b"\x01", b"\x01\x00", b"\x01\xff", b"\x01\xff\x05", b"\x02", b"\xff", b"\xff\xff"];
    let hex = |key: &[u8]| tidewal_migrate::command::printable::hex(key);
    for comparator in ["leveldb.BytewiseComparator", REVERSE_BYTEWISE] {
        let site = Site::new();
        let db = site.open_source(&format!("comparator={comparator}"));
        keys.iter().for_each(|key| db.put(key, "").unwrap());
        let sorted: Vec<_> = scan(&db, "default").into_iter().map(|(key, _)| hex(&key)).collect();
        drop(db);
        site.migrate();

        let (from, to) = (&sorted[2], &sorted[5]);
        let mut cases = vec![
            (format!("--from={from} --to={to}"), sorted[2..5].to_vec()),
            (format!("--from={from}"), sorted[2..].to_vec()),
            (format!("--to={to}"), sorted[..5].to_vec()),
        ];
        for prefix in ["0x", "0x00", "0x01", "0x01ff", "0x03", "0xff"] {
            let with_prefix = sorted.iter().filter(|key| key.starts_with(prefix)).cloned();
            cases.push((format!("--prefix={prefix}"), with_prefix.collect()));
        }
        for (flags, mut expected) in cases {
            let scan =
                |more| on(&site.destination, &format!("scan --hex --keys-only {flags}{more}"));
            assert_eq!(Vec::from_iter(scan("").text(0).lines()), expected, "{flags}");
            expected.reverse();
            expected.truncate(3);
            let backward = scan(" --reverse --limit=3");
            assert_eq!(Vec::from_iter(backward.text(0).lines()), expected, "{flags}");
        }
        site.assert_mistake(
            &[&"scan", &site.destination, &"--from", to, &"--to", from],
            "swap them",
        );
    }
}

#[test]
fn operands_and_write_times_are_shown_apart() {
    let site = Site::new();
    let db = site.open_source("");
    db.put("a", "base").unwrap();
    db.flush().unwrap();
    ["a", "b"].iter().for_each(|key| db.merge(key, "\x01").unwrap());
    db.put("c", b"value\x07\0\0\0").unwrap();
    drop(db);
    site.migrate();
    let run = |words: &str| on(&site.destination, words);
    let expected = "\"a\" => \"base\" merge 0x01\n\"b\" => (no value) merge 0x01\n";
    assert_eq!(run("scan --to c").text(0), expected);
    let expected = json!({ "key": "0x62", "value": null, "operands": ["0x01"] });
    assert_eq!(run("scan --prefix b --json").json(0), expected);
    site.assert_mistake(&[&"get", &site.destination, &"a", &"--raw"], "has merge operands");

    assert_eq!(run("get c --ttl").text(0), "\"value\" (written at 7)\n");
    site.assert_mistake(&[&"scan", &site.destination, &"--ttl"], "leave out --ttl");
    run("put c newer --ttl").text(0);
    assert_eq!(run("get c --ttl --raw").text(0), "newer");
    assert!(run("get c --ttl --json").json(0)["written"].as_u64().unwrap() > 1_700_000_000);
}

#[test]
fn a_scan_ends_quietly_when_its_reader_does_and_loudly_at_damage() {
    let site = Site::new();
    put_all(&site.open_source("compression=kNoCompression"), &numbered_rows(3000));
    site.migrate();
    let mut scan = command(&[&"scan", &site.destination]);
    let mut scan = scan.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(scan.stdout.take());
    let output = scan.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");

    edit(&files(&site.destination, ".seg")[0], |bytes| {
        let offset = bytes.windows(9).position(|text| text == b"value 42 ").unwrap();
        bytes[offset] ^= 1;
    });
    let run = on(&site.destination, "scan");
    assert!(run.text(2).lines().count() == 42 && run.stderr.contains("is damaged"), "{run:?}");
}
