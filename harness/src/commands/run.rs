//! `oneway run`.

use std::path::PathBuf;

use oneway_quorum::Violation;

use crate::plan::{self, Plan};
use crate::scenario::{Firewall, MAX_SEED, Scenario};
use crate::status::{Failure, Status};
use crate::{console, folder, runner, summary};

/// Runs a scenario on real processes, judges it, and writes a report
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  oneway run figure1
  oneway run mine.toml --seed 7 --out runs/seven")]
pub struct Args {
    /// A built-in scenario (see `oneway list`) or a TOML file
    scenario: String,
    /// The run folder, which must be new or empty [default: a new folder under results/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Fixes the schedule and the clients' operations [default: the scenario's, or a random one]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..=MAX_SEED))]
    seed: Option<u64>,
    /// How links are cut [default: the scenario's, or nftables]
    #[arg(long)]
    firewall: Option<Firewall>,
    /// Print results.json instead of the table
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<Status, Failure> {
    let mut file = Scenario::load(&args.scenario)?.file().clone();
    file.firewall = args.firewall.unwrap_or(file.firewall);
    let seed = args.seed.or(file.seed).unwrap_or_else(plan::random_seed);
    let scenario = Scenario::new(file)?;
    warn_of_unavailable_pattern(&scenario);
    let plan = Plan::new(&scenario, seed)?;
    let out = folder::out_or_default(args.out.as_deref(), scenario.name())?;
    let judged = runner::run_showing_progress(plan, &out)?;
    if args.json {
        console::json(&judged.results);
    } else {
        summary::print(&judged);
    }
    judged.results.error.iter().for_each(console::error);
    Ok(judged.results.status())
}

/// Such a pattern still tests safety, so it is no error. But whoever declares quorums usually means them to survive.
fn warn_of_unavailable_pattern(scenario: &Scenario) {
    let (names, patterns) = scenario.fail_prone();
    if let Some(Err(Violation::Unavailable { pattern })) =
        scenario.declared_quorums().map(|quorums| quorums.validate(&patterns))
    {
        console::warning(format!(
            "with these quorums no node can serve under pattern `{}` (Availability)",
            names[pattern]
        ));
    }
}
