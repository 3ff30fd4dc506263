//! The manual holds together: its examples are compiled, and its links lead somewhere.

mod page;

use std::fs;
use std::path::{Path, PathBuf};

use rocksdb::TESTED_PAGES;

use crate::page::Page;

const README: &str = "README.md";

fn in_repository(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(in_repository(path)).expect("a readable file")
}

/// The files under `folder` with this extension, but for hidden ones and what Cargo builds.
fn files(folder: impl AsRef<Path>, extension: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in fs::read_dir(in_repository(&folder)).expect("a readable folder") {
        let entry = entry.expect("a readable folder");
        let (name, path) = (entry.file_name(), folder.as_ref().join(entry.file_name()));
        if name == "target" || name.as_encoded_bytes().starts_with(b".") {
            continue;
        }
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            found.extend(files(path, extension));
        } else if path.extension().is_some_and(|it| it == extension) {
            found.push(path);
        }
    }
    found
}

/// Whether `link`, on the page `from`, names a file that exists, and a heading of it if it names one.
fn leads_somewhere(from: &Path, link: &str) -> bool {
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { from.to_owned() } else { from.with_file_name(file) };
    in_repository(&target).exists()
        && (anchor.is_empty() || Page::parse(&read(target)).anchors.iter().any(|it| it == anchor))
}

#[test]
fn every_rust_example_is_a_doctest() {
    let mut with_rust = Vec::new();
    for path in [vec![README.into()], files("docs", "md")].concat() {
        let labels = Page::parse(&read(&path)).rust_blocks;
        for label in &labels {
            let is_compiled = label == "rust" || label == "rust,no_run";
            assert!(is_compiled, "{path:?} has a block labelled {label:?}: say rust, or text");
        }
        with_rust.extend((!labels.is_empty()).then_some(path));
    }
    with_rust.sort();
    let tested: Vec<_> = TESTED_PAGES.iter().map(Path::new).collect();
    assert_eq!(with_rust, tested, "list the pages with Rust in tests/manual/src/lib.rs");
}

#[test]
fn every_relative_link_leads_somewhere() {
    let (pages, mut broken) = (files("", "md"), Vec::new());
    assert!(pages.contains(&README.into()));
    for path in pages {
        for link in Page::parse(&read(&path)).links {
            if !link.contains("://") && !leads_somewhere(&path, &link) {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn every_page_that_the_code_cites_exists() {
    let mut cited = 0;
    for path in files("", "rs") {
        let text = read(&path);
        for page in text.split('`').filter(|it| it.starts_with("docs/") && it.ends_with(".md")) {
            assert!(in_repository(page).exists(), "{path:?} cites {page}");
            cited += 1;
        }
    }
    assert_ne!(cited, 0);
}

#[test]
fn the_readme_lists_every_page() {
    let readme = read(README);
    for path in files("docs", "md") {
        assert!(readme.contains(&format!("]({}) |", path.display())), "{path:?} has no row");
    }
}

#[test]
fn the_readmes_ratios_are_the_benchmarks() {
    let ratios = |page| -> Vec<String> {
        let is_ratio =
            |word: &&str| word.strip_suffix('x').is_some_and(|it| it.parse::<f64>().is_ok());
        read(page).split_whitespace().filter(is_ratio).map(String::from).collect()
    };
    let (mut quoted, measured) = (ratios(README), ratios("docs/benchmarks.md"));
    assert!(!quoted.is_empty());
    quoted.retain(|ratio| !measured.contains(ratio));
    assert!(quoted.is_empty(), "docs/benchmarks.md does not have {quoted:?}");
}
