//! A model of your own: a counter whose `add-maybe` is allowed to do nothing, which makes it nondeterministic.
//!
//! Run it with `cargo run --example counter`.

use oneway_checker::{Error, History, Model, Operation, Options, Verdict, check_with};

struct Counter;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Op {
    Add(i64),
    AddMaybe(i64),
    Read(i64),
}

impl Model for Counter {
    type State = i64;
    type Op = Op;

    fn initial(&self) -> i64 {
        0
    }

    fn parse(&self, operation: Operation<'_>) -> Result<Option<Op>, String> {
        let number = |value: oneway_checker::Value<'_>| value.as_i64().ok_or(format!("{value} is not an integer"));
        match (operation.f(), operation.result()) {
            ("add", _) => Ok(Some(Op::Add(number(operation.argument())?))),
            ("add-maybe", _) => Ok(Some(Op::AddMaybe(number(operation.argument())?))),
            ("read", Some(result)) => Ok(Some(Op::Read(number(result)?))),
            // A read that timed out says nothing.
            ("read", None) => Ok(None),
            (other, _) => Err(format!("a counter has no `{other}`")),
        }
    }

    fn step(&self, &count: &i64, op: &Op) -> impl IntoIterator<Item = i64> {
        match *op {
            Op::Add(amount) => vec![count + amount],
            Op::AddMaybe(amount) => vec![count, count + amount],
            Op::Read(seen) if seen == count => vec![count],
            Op::Read(_) => vec![],
        }
    }

    fn is_read_only(&self, op: &Op) -> bool {
        matches!(op, Op::Read(_))
    }

    fn describe(&self, count: &i64) -> serde_json::Value {
        (*count).into()
    }
}

fn main() -> Result<(), Error> {
    for (seen, expected) in [(1, Verdict::Valid), (11, Verdict::Valid), (10, Verdict::Invalid)] {
        let history: History = format!(
            "0 :invoke :add       1
             1 :invoke :add-maybe 10
             0 :ok     :add       1
             1 :ok     :add-maybe 10
             2 :invoke :read      nil
             2 :ok     :read      {seen}\n"
        )
        .parse()?;
        let report = check_with(&history, &Counter, &Options::default())?;
        println!("reading {seen} is {}", report.verdict);
        if let Some(explanation) = &report.keys[0].explanation {
            println!("{}\n{}", explanation.sentence, explanation.timeline);
        }
        assert_eq!(report.verdict, expected);
    }
    Ok(())
}

#[test]
fn the_example_runs() {
    main().unwrap();
}
