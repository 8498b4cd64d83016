use super::*;

const TEXT: &str = "# 5 µm – Müller\n1 2\n\n3 4\n";

fn text(bytes: &[u8]) -> String {
    decode(Path::new("file"), bytes).unwrap().text.clone()
}

#[test]
fn every_encoding_and_line_end_gives_the_same_text() {
    for end in ["\n", "\r\n", "\r", "\r\r\n"] {
        let saved = TEXT.replace('\n', end);
        for saved in [format!("\u{FEFF}{saved}"), format!("{saved}\x1A\0\0"), saved.clone()] {
            assert_eq!(text(saved.as_bytes()), TEXT);
            for order in [u16::to_le_bytes, u16::to_be_bytes] {
                assert_eq!(text(&saved.encode_utf16().flat_map(order).collect::<Vec<_>>()), TEXT);
            }
        }
    }
    assert_eq!(text(b"# 5 \xB5m \x96 M\xFCller\n1 2\n\n3 4\n"), TEXT);
    assert_eq!(text(b"# 5 \xC2\xB5m \x96 M\xC3\xBCller\n\xEF\xBB\xBF1 2\n\n3 4\n"), TEXT);
    assert_eq!(text(b""), "");
}

#[test]
fn what_is_not_text_is_named() {
    for (bytes, cause) in [
        (&b"PK\x03\x04abc"[..], "spreadsheet"),
        (b"\x1F\x8Babc", "gzip"),
        (b"\x89HDF\r\n", "HDF5"),
        (b"\xFF\xFE\0\0a\0\0\0", "UTF-32"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (b"\x7FELF\x02\x01\x01\0\0\0\0\0\0\0\0\0\x03", "binary"),
        (&[0; 64], "binary"),
        (b"\xFF\xFEa\0b", "cut short"),
    ] {
        let error = decode(Path::new("file"), bytes).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
    }
}

#[test]
fn folders_missing_files_and_huge_files_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("big.swc");
    assert!(read(folder.path()).unwrap_err().message().contains("is a folder"));
    assert!(read(&path).unwrap_err().message().contains("big.swc"));
    File::create(&path).unwrap().set_len(MAX_FILE_BYTES + 1).unwrap();
    assert!(read(&path).unwrap_err().message().contains("limit of 512 MiB"));
}

#[test]
fn a_character_may_straddle_the_head_of_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let (path, long) = (folder.path().join("long"), format!("a{}", "µ".repeat(HEAD_BYTES)));
    std::fs::write(&path, &long).unwrap();
    assert_eq!(read(&path).unwrap().text, long);
}
