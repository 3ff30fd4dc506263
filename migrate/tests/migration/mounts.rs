//! Real file systems that are full or read-only. Each test runs itself again in a mount namespace.

use std::fs;

use crate::support::*;

const AS_ANY_USER: [&str; 1] = ["--map-root-user"];

#[test]
#[ignore = "needs user namespaces; `make test` runs it where it has them"]
fn a_full_disk() {
    with_private_mounts("mounts::a_full_disk", &AS_ANY_USER, || {
        let mut site = Site::varied(30_000);
        let (disk, whole) = (site.path("disk"), site.path("whole"));
        shell(r#"mkdir "$0" && mount -t tmpfs -o size=4k none "$0""#, &[&disk]);
        site.destination = disk.join("tidewal");
        let migrate = |flag: &str| tidewal(&[&"migrate", &site.source, &site.destination, &flag]);
        let survey = migrate("--dry-run");
        assert!(survey.text(1).contains("Not ready: make room"), "{survey:?}");

        // It runs out in the marker, the journal, the control file, and then again and again later.
        let mut sizes = (2..).map(|step| step * step * step);
        let mut refusals = 0;
        let report = loop {
            let run = migrate("--json");
            if run.status == Some(0) {
                break run.json(0);
            }
            assert!(run.stderr.contains("is full: make room"), "{run:?}");
            assert_does_not_open(&site.destination);
            refusals += 1;
            let size = sizes.next().unwrap() * (1 + refusals / 4);
            shell(&format!(r#"mount -o remount,size={size}k "$0""#), &[&disk]);
        };
        assert!(refusals > 10 && report["start"] == "resumed", "{refusals} {report}");
        tidewal(&[&"migrate", &site.source, &whole]).text(0);
        assert!(stored(&site.destination) == stored(&whole));

        fs::remove_dir_all(&site.destination).unwrap();
        shell(r#"mount -o remount,size=1m "$0""#, &[&disk]);
        let export = tidewal(&[&"export", &whole, &site.destination]);
        assert!(export.stderr.contains("is full: make room"), "{export:?}");
        assert!(!site.destination.exists());
        shell(r#"umount "$0""#, &[&disk]);
    });
}

#[test]
#[ignore = "needs user namespaces; `make test` runs it where it has them"]
fn read_only_sources() {
    with_private_mounts("mounts::read_only_sources", &AS_ANY_USER, || {
        let old = Site::new();
        debian("db_bench", &old.source, ["--benchmarks=fillrandom", "--num=1000"]);
        for site in [Site::varied(100), old] {
            let freeze = |folder| {
                shell(r#"mount --bind "$0" "$0" && mount -o remount,bind,ro "$0""#, &[folder]);
                assert!(fs::write(folder.join("probe"), "").is_err());
            };
            freeze(&site.source);
            site.migrate();
            freeze(&site.destination);
            tidewal(&[&"verify", &site.source, &site.destination]).text(0);
            tidewal(&[&"export", &site.destination, &site.path("back")]).text(0);
            tidewal(&[&"checkpoint", &site.destination, &site.path("copy")]).text(0);
            tidewal(&[&"verify", &site.path("back"), &site.path("copy")]).text(0);
            shell(r#"umount "$0" "$1""#, &[&site.source, &site.destination]);
        }
    });
}
