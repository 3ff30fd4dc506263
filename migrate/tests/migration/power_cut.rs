//! Cuts the power under a real ext4: a copy of a mounted image holds only what reached the device.

use std::process::Stdio;
use std::time::Instant;

use crate::support::*;

const CUTS: u32 = 20;

#[test]
#[ignore = "needs root and a loop device; `make soak` runs it where it has them"]
fn ext4() {
    with_private_mounts("power_cut::ext4", &[], || {
        let (site, mut rng) = (Site::varied(20_000), seeded_rng());
        let (disk, whole) = (site.path("disk"), site.path("whole"));
        let started = Instant::now();
        tidewal(&[&"migrate", &site.source, &whole]).text(0);
        let (duration, expected) = (started.elapsed(), stored(&whole));
        let make = r#"mkdir "$0" && truncate -s 256M "$0.img" && mkfs.ext4 -q "$0.img""#;
        shell(&format!(r#"{make} && mount -o loop "$0.img" "$0""#), &[&disk]);

        let mut cuts = 0;
        for round in 0.. {
            let destination = disk.join(format!("{round}"));
            loop {
                let mut run = command(&[&"migrate", &site.source, &destination]);
                let mut run = run.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
                std::thread::sleep(duration.mul_f64(rng.f64()));
                run.kill().unwrap();
                let status = run.wait().unwrap().code();
                let cut = r#"cp "$0.img" "$0.cut" && umount "$0" && mv "$0.cut" "$0.img""#;
                shell(&format!(r#"{cut} && mount -o loop "$0.img" "$0""#), &[&disk]);
                match status {
                    None => cuts += 1,
                    Some(status) => break assert_eq!(status, 0),
                }
            }
            assert!(stored(&destination) == expected, "after {cuts} cuts");
            shell(r#"rm -r "$0" && sync -f "$1""#, &[&destination, &disk]);
            if cuts >= CUTS {
                break;
            }
        }
        shell(r#"umount "$0""#, &[&disk]);
    });
}
