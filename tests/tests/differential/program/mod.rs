//! A program written for the `rocksdb` crate. It is compiled twice, once for each engine.

mod answers;
pub mod callbacks;
pub mod corners;
pub mod families;
pub mod inspection;
pub mod iteration;
pub mod loading;
pub mod modes;
mod session;
pub mod settings;

use std::path::Path;
use std::time::Duration;

use self::families::FamilyOptions;
use self::session::Session;
use super::KEY_MAY_EXIST_IS_EXACT;
use super::rocksdb::{
    self, ColumnFamilyDescriptor, DBWithThreadMode, Error, MultiThreaded, Options,
};
use crate::history::{Answer, Family, Step};

pub type Db = DBWithThreadMode<MultiThreaded>;

/// Plays a history on a new database, and appends one answer for each step.
///
/// `tune` adjusts the options of the database and of each family. `closing` sees the database
/// before each close.
pub fn play(
    path: &Path,
    history: &[Step],
    tune: &dyn Fn(&mut Options),
    closing: &mut dyn FnMut(&Db),
    answers: &mut Vec<Answer>,
) {
    let mut options = Options::default();
    options.create_if_missing(true);
    tune(&mut options);
    let family_options = families::all_options(tune);
    let has_ttl = history.iter().any(|step| matches!(step, Step::UseTtl));
    let between_reopens = history.split(|step| matches!(step, Step::Reopen));
    for (reopens, steps) in between_reopens.enumerate() {
        let (db, families) =
            open(path, &options, &family_options, has_ttl).expect("the database opens");
        if reopens > 0 {
            answers.push(Answer::Done);
        }
        let mut session = Session::new(&db, &families, &family_options, has_ttl);
        for step in steps {
            answers.push(session.take(step));
        }
        closing(&db);
    }
}

fn open(
    path: &Path,
    options: &Options,
    family_options: &FamilyOptions,
    has_ttl: bool,
) -> Result<(Db, Vec<Family>), Error> {
    let names = Db::list_cf(options, path).unwrap_or_default();
    let mut present = Family::ALL.to_vec();
    present.retain(|&family| {
        family == Family::Default || names.iter().any(|name| name == family.name())
    });
    let describe = |family: &Family| {
        ColumnFamilyDescriptor::new(family.name(), family_options[family].clone())
    };
    let listed = present.iter().map(describe);
    let db = if has_ttl {
        Db::open_cf_descriptors_with_ttl(options, path, listed, Duration::from_secs(86_400))
    } else {
        Db::open_cf_descriptors(options, path, listed)
    };
    Ok((db?, present))
}
