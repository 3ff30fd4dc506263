//! What every command has in common.

use std::ffi::OsStr;

use crate::support::*;

/// As `--help` lists them, so that a new one is tested too.
fn commands() -> Vec<String> {
    let help = tidewal(&[&"--help"]);
    let listed = help.text(0).lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.map_while(|line| line.split_whitespace().next());
    let names: Vec<_> = names.filter(|name| *name != "help").map(String::from).collect();
    assert!(names.len() >= 13, "{help:?}");
    names
}

#[test]
fn each_has_exit_statuses_and_an_example_that_parses_and_is_in_the_manual() {
    let (site, manual) = (Site::new(), include_str!("../../../docs/commands.md"));
    for name in commands() {
        let help = tidewal(&[&name, &"--help"]);
        assert!(help.text(0).contains("Exit status: 0 "), "{help:?}");
        assert!(manual.contains(&format!("`tidewal {name} ")), "{name}");

        let (_, example) = help.stdout.split_once("Example:\n  tidewal ").unwrap();
        let words = example.split_whitespace().take_while(|word| *word != ">");
        let here = |word: &str| word.strip_prefix("/data/").map_or(word.into(), |it| site.path(it));
        let words: Vec<_> = words.chain(["--json"]).map(here).collect();
        assert_eq!(words[0].as_os_str(), name.as_str());
        let run = tidewal(&Vec::from_iter(words.iter().map(|word| word as &dyn AsRef<OsStr>)));
        match name.as_str() {
            "completions" => assert!(run.json(0)["script"].is_string()),
            _ => assert!(run.stderr.contains(run.json(2)["error"].as_str().unwrap()), "{run:?}"),
        }
    }
    assert!(files(&site.path(""), "").is_empty());
}

#[test]
fn bash_completes_commands_and_flags() {
    let complete = |words: &str| {
        let script = format!(
            r#"source <("$0" completions bash); COMP_WORDS=({words}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
               _tidewal tidewal "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"; echo "${{COMPREPLY[@]}}""#
        );
        let mut bash = std::process::Command::new("bash");
        let output = bash.args(["-c", &script, env!("CARGO_BIN_EXE_tidewal")]).output().unwrap();
        String::from_utf8(output.stdout).unwrap()
    };
    assert_eq!(complete("tidewal mig"), "migrate\n");
    assert_eq!(complete("tidewal migrate --dr"), "--dry-run\n");
    for shell in ["zsh", "fish"] {
        assert!(command(&[&"completions", &shell]).output().unwrap().status.success());
    }
}

/// [`tidewal`] looks at all that is printed.
#[test]
fn no_key_or_name_reaches_the_terminal_as_it_is() {
    const NASTY: &str = "\u{1b}]0;x\u{7}\u{7f}\u{9b}\u{202e}\r";
    let site = Site::new();
    let db = site.open_source_with(&rocksdb_options(""), &["default", NASTY]);
    db.put_cf(&db.cf_handle(NASTY).unwrap(), NASTY, NASTY).unwrap();
    db.merge_cf(&db.cf_handle(NASTY).unwrap(), NASTY, NASTY).unwrap();
    drop(db);
    let (source, folder) = (&site.source, &site.path(NASTY));
    for format in ["--text", "--json"] {
        let run = |status, arguments: &[&dyn AsRef<OsStr>]| {
            let flag: &[&dyn AsRef<OsStr>] = if format == "--json" { &[&format] } else { &[] };
            tidewal(&[arguments, flag].concat()).text(status).to_owned()
        };
        run(0, &[&"migrate", source, folder, &"--dry-run"]);
        run(0, &[&"migrate", source, folder]);
        run(0, &[&"scan", folder, &"--cf", &NASTY]);
        run(0, &[&"get", folder, &NASTY, &"--cf", &NASTY]);
        run(2, &[&"get", folder, &NASTY, &"--cf=missing"]);
        run(1, &[&"delete", folder, &NASTY]);
        run(0, &[&"put", folder, &NASTY, &NASTY]);
        run(1, &[&"verify", source, folder]);
        run(0, &[&"delete", folder, &NASTY]);
        run(0, &[&"export", folder, &site.path(&format!("back{format}"))]);
        run(0, &[&"checkpoint", folder, &site.path(&format!("{NASTY}{format}"))]);
        run(2, &[&"inspect", &site.path("")]);
        run(2, &[&"check", &folder.join(NASTY)]);
    }
    assert_eq!(on(folder, "inspect --json").json(0)["families"][1]["name"], NASTY);
}

#[test]
fn a_folder_that_is_no_tidewal_database_is_left_alone() {
    let site = Site::holding(&numbered_rows(10));
    let words: [&[&dyn AsRef<OsStr>]; 6] = [
        &[&"inspect"],
        &[&"scan"],
        &[&"compact"],
        &[&"get", &"key"],
        &[&"delete", &"key"],
        &[&"put", &"key", &"value"],
    ];
    for words in words {
        for (folder, cause) in [
            (site.path("typo"), "does not exist"),
            (site.path(""), "name the folder that holds CONTROL"),
            (site.source.clone(), "run `tidewal migrate` on it first"),
        ] {
            site.assert_mistake(&[&words[..1], &[&folder], &words[1..]].concat(), cause);
        }
    }
}
