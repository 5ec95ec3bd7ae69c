//! Lets an outside system settle before the clock starts: a server that takes connections may still
//! be electing a leader. Every client reads until it is served. Reads change nothing, so the history
//! loses nothing by leaving them out.

use std::time::{Duration, Instant};

use oneway_quorum::NodeId;
use tokio::time;

use super::stage::Stage;
use crate::client::{Action, Client, Outcome, Request};
use crate::plan::Plan;
use crate::scenario::{ClientKind, WorkloadKind};

/// How long the others are waited for once a client has been served. In some systems only one node serves.
const STRAGGLERS: Duration = Duration::from_secs(2);
/// Longer than a client's usual timeout, since a driver may still be starting.
const READ_TIMEOUT: Duration = Duration::from_secs(2);
const REST: Duration = Duration::from_millis(25);
const NOT_EMPTY: &str = "must start empty, so keep its state in `{data}`, where no earlier run left any; \
                         before the first write, key 0 held";

/// What a client that has not been served was last told.
pub type Cold = Option<String>;

/// The read that clients warm up with, if they do.
pub fn request(plan: &Plan) -> Option<Request> {
    let system = &plan.file().system;
    let action = match plan.file().workload.kind {
        _ if system.is_built_in() || system.ready().warm_up().is_zero() => return None,
        WorkloadKind::Register | WorkloadKind::CasRegister => Action::Read,
        WorkloadKind::Snapshot => Action::Scan,
        WorkloadKind::Lattice | WorkloadKind::Consensus => return None,
    };
    Some(Request { key: 0, action })
}

/// Reads until the client with this `number` is served, or the run begins without it.
pub async fn warm(client: &mut Client, number: usize, request: Request, stage: &Stage) {
    let read = async {
        loop {
            match time::timeout(READ_TIMEOUT, client.call(request)).await {
                Ok(Outcome::Fail(error) | Outcome::Info(error)) => stage.observed().cold[number] = Some(error.into()),
                Ok(outcome) => {
                    if let (Action::Read, Outcome::Ok(value)) = (request.action, outcome)
                        && !value.is_null()
                    {
                        stage.notes.about_system().add(NOT_EMPTY, &value.to_string());
                    }
                    break stage.observed().cold[number] = None;
                }
                Err(_) => {}
            }
            time::sleep(REST).await;
        }
    };
    let mut cues = stage.cue.subscribe();
    tokio::select! {
        () = read => {}
        _ = cues.wait_for(|cue| cue.stop || !cue.clients.is_empty()) => {}
    }
}

/// The conductor's side of the warm-up.
pub struct WarmUp<'a> {
    plan: &'a Plan,
    deadline: Instant,
}

impl<'a> WarmUp<'a> {
    /// Call it before the clients start.
    pub fn begin(plan: &'a Plan, stage: &Stage) -> Self {
        let clients = plan.scenario.names().count() * plan.file().workload.clients;
        stage.observed().cold = vec![request(plan).map(|_| "no answer".to_owned()); clients];
        Self { plan, deadline: Instant::now() + plan.file().system.ready().warm_up() }
    }

    pub fn is_over(&mut self, stage: &Stage) -> bool {
        let cold = &stage.observed().cold;
        if cold.contains(&None) {
            self.deadline = self.deadline.min(Instant::now() + STRAGGLERS);
        }
        cold.iter().all(Option::is_none) || Instant::now() >= self.deadline
    }

    /// Notes each node that has served none of its clients.
    pub fn finish(self, stage: &Stage) {
        let (file, cold) = (self.plan.file(), &stage.observed().cold);
        for (index, clients) in cold.chunks(file.workload.clients).enumerate() {
            let Some(Some(error)) = clients.first().filter(|_| !clients.contains(&None)) else { continue };
            let name = self.plan.scenario.names().name(NodeId::new(index));
            let driven = file.system.client().kind == ClientKind::Driver;
            let notes = if driven { stage.notes.about_driver(name) } else { stage.notes.about_node(name) };
            notes.add("had not served a read when the warm-up ended", error);
        }
    }
}
