//! The policies that go by recency, against plain lists. LRU has three forms, which the sizes of
//! stores and catalogue choose between.

use enroute_base::random::generator;
use rand::RngExt;

use crate::scenario::Scenario;

/// Routers and their capacity: either side of the small form's limit, then arrays, then tables.
const LINES: [(usize, usize); 6] = [(3, 1), (3, 128), (1, 129), (2, 400), (3, 200), (5, 129)];

fn requests() -> Vec<u32> {
    let mut random = generator(1, "lru");
    let draw = |_| (random.random::<f64>().powi(5) * 4000.0) as u32;
    (0..12_000).map(draw).collect()
}

fn scenario(requests: &[u32]) -> Scenario {
    Scenario::new("").requests(
        &requests
            .iter()
            .map(|it| format!("{it} "))
            .collect::<String>(),
    )
}

/// Each router's hits and insertions from the client up, by lists that are searched.
fn by_lists(requests: &[u32], routers: usize, capacity: usize, strategy: &str) -> Vec<(u64, u64)> {
    let (mut lists, mut counts) = (vec![Vec::new(); routers], vec![(0, 0); routers]);
    for &object in requests {
        let server = lists.iter().position(|list| list.contains(&object));
        if let Some(server) = server {
            counts[server].0 += 1;
            lists[server].retain(|&other| other != object);
            if strategy != "mcd" || server == 0 {
                lists[server].push(object);
            }
        }
        let below = server.unwrap_or(routers);
        let lowest = if strategy == "lce" {
            0
        } else {
            below.saturating_sub(1)
        };
        for router in lowest..below {
            counts[router].1 += 1;
            lists[router].push(object);
            if lists[router].len() > capacity {
                lists[router].remove(0);
            }
        }
    }
    counts
}

#[test]
fn every_form_agrees_with_plain_lists() {
    let requests = requests();
    let scenario = scenario(&requests);
    for (routers, capacity) in LINES {
        let settings = format!("topology=line:{routers} capacity={capacity} strategy=lce,lcd,mcd");
        for run in scenario.runs(&settings) {
            let counts = run.routers.iter().rev().map(|it| (it.hits, it.insertions));
            let expected = by_lists(&requests, routers, capacity, &run.strategy);
            assert_eq!(counts.collect::<Vec<_>>(), expected, "{}", run.name());
        }
    }
}

fn hits_in_one_store(requests: &[u32], policy: &str, capacity: usize) -> u64 {
    let settings = format!("topology=line:1 strategy=lce policy={policy} capacity={capacity}");
    scenario(requests).run(&settings).metrics.service.hits
}

/// Takes `object` out of `list`, and says whether it was there.
fn take(list: &mut Vec<u32>, object: u32) -> bool {
    let position = list.iter().position(|&it| it == object);
    position.map(|it| list.remove(it)).is_some()
}

#[test]
fn a_newcomer_enters_the_list_at_the_given_depth() {
    let requests = requests();
    for (tenths, capacity) in [(9, 10), (5, 51), (10, 20)] {
        let (mut list, mut hits) = (Vec::new(), 0);
        for &object in &requests {
            if take(&mut list, object) {
                hits += 1;
                list.insert(0, object);
            } else {
                list.truncate(capacity - 1);
                list.insert(list.len() * tenths / 10, object);
            }
        }
        let policy = format!("lru:insert={}", tenths as f64 / 10.0);
        assert_eq!(hits_in_one_store(&requests, &policy, capacity), hits);
    }
}

/// Section 3.3 of Jiang and Zhang, with no more ghosts than the store has places.
fn hits_of_lirs(requests: &[u32], capacity: usize) -> u64 {
    let lir_places = capacity - (capacity / 100).max(1);
    let [mut stack, mut queue, mut lir, mut ghosts] = [const { Vec::new() }; 4];
    let mut hits = 0;
    for &object in requests {
        let is_hit = lir.contains(&object) || take(&mut queue, object);
        hits += u64::from(is_hit);
        if !is_hit && lir.len() + queue.len() == capacity {
            ghosts.push(queue.remove(0));
            ghosts.retain(|it| stack.contains(it));
            if ghosts.len() > capacity {
                take(&mut stack, ghosts.remove(0));
            }
        }
        let was_on_stack = take(&mut stack, object);
        stack.push(object);
        take(&mut ghosts, object);
        if !lir.contains(&object) {
            match was_on_stack || lir.len() < lir_places {
                true => lir.push(object),
                false => queue.push(object),
            }
        }
        if lir.len() > lir_places {
            take(&mut lir, stack[0]);
            queue.push(stack[0]);
        }
        while !lir.contains(&stack[0]) {
            take(&mut ghosts, stack.remove(0));
        }
    }
    hits
}

#[test]
fn lirs_follows_its_paper() {
    let requests = &requests()[..4000];
    for capacity in [3, 20, 200] {
        let hits = hits_in_one_store(requests, "lirs", capacity);
        assert_eq!(hits, hits_of_lirs(requests, capacity), "{capacity}");
    }
}
