use super::*;

const TEXT: &str = "één\n\n\u{10a}\u{a0d}😀\nlast";
const LINES: [&str; 4] = ["één", "", "\u{10a}\u{a0d}😀", "last"];

fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}

fn saved_forms() -> Vec<Vec<u8>> {
    let windows = format!("\u{feff}{}\r\n", TEXT.replace('\n', "\r\n"));
    vec![
        format!("{TEXT}\n").into(),
        format!("{TEXT}\n").replace('\n', "\r").into(),
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        windows.into(),
    ]
}

fn read(bytes: impl AsRef<[u8]>, config: Value) -> Result<Vec<String>> {
    let fixture = Fixture::new();
    fixture.append("in", bytes);
    fixture.run(config)
}

#[test]
fn every_way_of_saving_gives_the_same_lines() {
    for form in saved_forms().into_iter().chain([TEXT.into()]) {
        assert_eq!(read(&form, json!({})).unwrap(), LINES);
        assert_eq!(read(gzip(&form), json!({})).unwrap(), LINES);
    }
    assert_eq!(read([gzip("a\nb"), gzip("c\n")].concat(), json!({})).unwrap(), ["a", "bc"]);
    assert_eq!(read("\u{feff}", json!({})).unwrap(), NONE);
}

#[test]
fn a_file_written_a_byte_at_a_time_with_restarts_gives_the_same_lines() {
    for form in saved_forms() {
        let fixture = Fixture::new();
        let mut seen = Vec::new();
        for byte in form {
            fixture.append("in", [byte]);
            seen.extend(poll(&mut fixture.open(json!({ "keepFile": true }))));
        }
        assert_eq!(seen, LINES);
    }
}

#[test]
fn records_carry_pulsars_key_and_properties() {
    let fixture = Fixture::new();
    fixture.append("sub/a.txt", "x\ny\n");
    let modified = SystemTime::UNIX_EPOCH + Duration::from_millis(1_700_000_000_123);
    File::open(fixture.path("sub/a.txt")).unwrap().set_modified(modified).unwrap();
    let batches = pass(&mut fixture.open(json!({})));
    let record = batches[0].get(1).unwrap();
    let property = |name| str::from_utf8(record.property(name).unwrap()).unwrap();
    assert_eq!((record.key(), record.sequence()), (Some(&b"a.txt_2"[..]), Some(2)));
    assert_eq!(property("file.name"), "a.txt");
    assert_eq!(property("file.path"), fixture.path("sub/a.txt").to_str().unwrap());
    assert_eq!(property("file.modified.time"), "1700000000123");
}

#[test]
fn a_code_page_is_converted_on_request_and_never_guessed() {
    assert_eq!(read(b"ok\ncaf\xe9\n", json!({ "encoding": "latin1" })).unwrap(), ["ok", "café"]);
    let unmarked = utf16("ab\n", u16::to_le_bytes);
    assert_eq!(read(unmarked, json!({ "encoding": "utf-16le" })).unwrap(), ["ab"]);

    let fixture = Fixture::new();
    fixture.append("in", b"ok\ncaf\xe9\n");
    let batches = pass(&mut fixture.open(json!({})));
    assert_eq!(batches[0].get(1).unwrap().value(), Some(&b"caf\xe9"[..]));
    assert!(fixture.host.logs()[0].contains("line 2 is not UTF-8"));
}

#[test]
fn what_cannot_be_read_is_named() {
    let whole = gzip(numbered(100));
    let mut damaged = whole.clone();
    damaged[whole.len() - 6] ^= 0xff;
    for (bytes, cause) in [
        (b"PK\x03\x04rest".to_vec(), "zip archive"),
        (b"\xff\xfe\0\0a\0\0\0".to_vec(), "UTF-32"),
        (utf16("ab\n", u16::to_be_bytes), "`utf-16be`"),
        (b"\xff\xfea\0\n\0\x00\xd8\n\0".to_vec(), "line 2 is not valid UTF-16LE"),
        (whole[..whole.len() / 2].to_vec(), "cut short"),
        (whole[..5].to_vec(), "cut short"),
        (damaged, "damaged"),
    ] {
        let error = read(bytes, json!({})).unwrap_err();
        assert!(error.message().contains(cause), "{cause}: {error}");
    }
}

#[test]
fn a_line_over_the_limit_stops_the_run_after_the_lines_before_it() {
    let fixture = Fixture::new();
    fixture.append("in", "12345\n123456\nz\n");
    let mut source = fixture.open(json!({ "maxLineBytes": 5, "follow": false }));
    assert_eq!(poll(&mut source), ["12345"]);
    let error = source.read().unwrap_err();
    assert!(error.message().contains("line 2 is longer than `maxLineBytes` (5)"), "{error}");
    assert_eq!(fixture.run(json!({})).unwrap(), ["123456", "z"]);
}

#[test]
fn a_line_may_span_many_chunks() {
    let long = "x".repeat(1_500_000);
    assert!(read(format!("a\n{long}\nb\n"), json!({})).unwrap() == ["a", &long, "b"]);
}
