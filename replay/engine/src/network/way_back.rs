//! How the routers that a request has visited become the way of its data.

use crate::config::Delay;
use crate::measure::Answer;
use crate::scene::Step;
use crate::topology::Topology;

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum WayBack {
    #[default]
    Retraced,
    WithoutLoops,
    Shortest,
}

impl WayBack {
    /// Turns `steps`, which do not yet include the `server`, into the data's way.
    #[inline(always)]
    pub(super) fn lay(
        self,
        steps: &mut Vec<Step>,
        server: Step,
        answer: Answer,
        topology: &Topology,
    ) {
        if answer == Answer::Origin {
            let last_link = Delay(server.delay.0 - steps[steps.len() - 1].delay.0);
            self.shorten(steps, topology);
            let delay = steps[steps.len() - 1].delay + last_link;
            steps.push(Step { delay, ..server });
        } else {
            steps.push(server);
            self.shorten(steps, topology);
        }
    }

    #[inline(always)]
    fn shorten(self, steps: &mut Vec<Step>, topology: &Topology) {
        match self {
            Self::Retraced => {}
            Self::WithoutLoops => cut_loops(steps, topology),
            Self::Shortest => straighten(steps, topology),
        }
    }
}

fn cut_loops(steps: &mut Vec<Step>, topology: &Topology) {
    let mut length = 0;
    for index in 0..steps.len() {
        let step = steps[index];
        let earlier = steps[..length]
            .iter()
            .position(|it| it.router == step.router);
        length = earlier.unwrap_or(length);
        steps[length] = step;
        length += 1;
    }
    steps.truncate(length);
    retime(steps, Delay::default(), topology);
}

/// Sets the steps' delays to those of their links alone, from `delay` on.
fn retime(steps: &mut [Step], mut delay: Delay, topology: &Topology) {
    let (last, others) = steps.split_last_mut().expect("a way has a step");
    for step in others {
        step.delay = delay;
        delay += topology.links[step.link].delay;
    }
    last.delay = delay;
}

/// Leaves the steps as they are if a failure has parted their ends since the request set out.
fn straighten(steps: &mut Vec<Step>, topology: &Topology) {
    let (mut step, last) = (steps[0], steps[steps.len() - 1]);
    if !topology.connects(step.router, last.router) {
        return;
    }
    // In a tree, a way that never turns back is the only route.
    if topology.is_tree()
        && steps
            .windows(3)
            .all(|three| three[0].router != three[2].router)
    {
        return retime(steps, step.delay, topology);
    }
    steps.clear();
    for (router, link) in topology.route(step.router, last.router) {
        steps.push(Step { link, ..step });
        step.router = router;
        step.delay += topology.links[link].delay;
    }
    steps.push(Step {
        delay: step.delay,
        ..last
    });
}
