//! Hash routing (Saino, Psaras and Pavlou, 2013).
//!
//! A hash of the name picks the one router that may store an object, its authority, and every request goes there
//! first. The modes differ in how the data returns after a miss.

use crate::scheme::{
    Context, Delivery, Description, Need, Parameter, Placement, Request, Result, RouterId, Scene,
    Scheme, Search, Steering, mix, salt, value,
};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "hash",
        "A hash of the name picks the one router that is asked, and that stores",
    )
    .reconstructed("Saino, Psaras and Pavlou, 2013")
    .parameters(&[
        MODE,
        BRANCH,
        Parameter::new(
            "by",
            "hash",
            "A `hash` weighted by capacity, or integer names `modulo` the routers",
        ),
    ])
    .needs(&[Need::OneRoute]),
    |context| Ok(Box::new(HashRouting::new(context)?)),
);

pub(super) const MODE: Parameter = Parameter::new(
    "mode",
    "symmetric",
    "Data returns through that router (`symmetric`), directly (`asymmetric`), directly \
     with a copy to it (`multicast`), or with a copy only if it is near (`hybrid`)",
);

pub(super) const BRANCH: Parameter = Parameter::new(
    "branch",
    "1",
    "For `hybrid`: the most links that a copy is sent over",
);

/// How the data returns after a miss. `None` retraces the request. `Some(n)` returns directly, and sends a copy to
/// the authority if the branch to it has at most `n` links.
#[derive(Clone, Copy)]
pub(super) struct Mode(Option<usize>);

/// Routers that divide the hash space in proportion to their capacities, each with the cumulative capacity.
#[derive(Clone)]
pub(crate) struct Shares(Vec<(RouterId, u128)>);

impl Shares {
    pub fn new(routers: impl Iterator<Item = RouterId>, context: &Context<'_>) -> Self {
        let running_total = |total: &mut u128, router| {
            *total += u128::from(context.capacity(router));
            Some((router, *total))
        };
        Self(routers.scan(0, running_total).collect())
    }

    /// The authoritative router for a name's `hash`, or `None` if no router has any capacity.
    pub fn authority(&self, hash: u64) -> Option<RouterId> {
        let point = (u128::from(hash >> 16) * self.0.last()?.1) >> 48;
        let place = self.0.partition_point(|&(_, total)| total <= point);
        self.0.get(place).map(|&(router, _)| router)
    }
}

enum Choice {
    Weighted(Shares),
    /// Each object's name, parsed as an integer.
    Modulo(Vec<u64>),
}

struct HashRouting {
    choice: Choice,
    mode: Mode,
    salt: u64,
}

/// Each object's name as a number.
fn integer_names(context: &Context<'_>) -> Result<Vec<u64>> {
    if !context.catalogue().is_listed() {
        return Err(context.refuse(Need::ListedObjects.reason()));
    }
    let refusal = |what: &str| {
        context.refuse(format_args!(
            "needs objects that are named by whole numbers, {what}"
        ))
    };
    let numbers = (0..context.scene().catalogue().objects()).map(|object| {
        let name = context.scene().object_name(object);
        let name = name.ok_or_else(|| refusal("and the trace has no names"))?;
        let name = String::from_utf8_lossy(&name);
        name.parse().map_err(|_| refusal(&format!("not {name:?}")))
    });
    numbers.collect()
}

impl HashRouting {
    fn new(context: &mut Context<'_>) -> Result<Self> {
        let mode = Mode::new(context)?;
        let arguments = context.arguments();
        let choice = if arguments.choice("by", &[("hash", false), ("modulo", true)])? {
            Choice::Modulo(integer_names(context)?)
        } else {
            Choice::Weighted(Shares::new(context.routers(), context))
        };
        context.reserve(|extent| 16 * extent.keys * u64::from(matches!(choice, Choice::Modulo(_))));
        Ok(Self {
            choice,
            mode,
            salt: salt(0, "hash routing"),
        })
    }

    /// The authoritative router for the requested key, or `None` if no router has any capacity.
    fn authority(&self, request: &Request, scene: &Scene) -> Option<RouterId> {
        let Request {
            key, object, chunk, ..
        } = *request;
        match &self.choice {
            Choice::Weighted(shares) => {
                shares.authority(mix(self.salt, scene.catalogue().hash(key)))
            }
            Choice::Modulo(numbers) => {
                let listed = scene.topology().listed();
                Some(
                    listed[(numbers[object as usize].wrapping_add(chunk.into())
                        % listed.len() as u64) as usize],
                )
            }
        }
    }
}

/// Finds where the path from the server to `authority` branches off the delivery path. Returns that position on the
/// delivery path, and the number of links in the branch.
pub(crate) fn fork(delivery: &Delivery<'_>, authority: RouterId) -> (usize, usize) {
    let (mut position, mut links) = (delivery.hops() - usize::from(delivery.is_from_origin()), 0);
    for (router, _) in delivery
        .scene()
        .topology()
        .route(delivery.steps()[position].router, authority)
    {
        match position
            .checked_sub(1)
            .filter(|&next| links == 0 && delivery.steps()[next].router == router)
        {
            Some(next) => position = next,
            None => links += 1,
        }
    }
    (position, links)
}

impl Mode {
    pub fn new(context: &mut Context<'_>) -> Result<Self> {
        let arguments = context.arguments();
        let near = arguments.get("branch", value::count(0..=65_535))? as usize;
        let modes = [
            ("symmetric", None),
            ("asymmetric", Some(0)),
            ("multicast", Some(usize::MAX)),
            ("hybrid", Some(near)),
        ];
        let branch = arguments.choice("mode", &modes)?;
        if arguments.is_given("branch") && arguments.text("mode") != Some("hybrid") {
            return Err(arguments.error("branch", "applies to mode=hybrid"));
        }
        if branch > Some(0) {
            // Otherwise a download's next chunk could overtake the copy that is sent to the authority.
            context.manage_room();
        }
        Ok(Self(branch))
    }

    /// Sends an unanswered request on to the origin, and picks the data's return path for this mode.
    pub fn end(self, mut search: Search<'_>, has_missed: bool) -> Delivery<'_> {
        search.climb(|_| false);
        match self.0.filter(|_| has_missed) {
            None => search.along_route(),
            Some(_) => search.return_directly(),
        }
    }

    /// Leaves a copy at each authority in `missed` that is on the delivery path or within the mode's branch limit.
    pub fn leave_copies(self, delivery: &mut Delivery<'_>, missed: &[RouterId]) {
        for &authority in missed {
            if let Some(cache) = delivery
                .caches_below()
                .find(|cache| cache.router() == authority)
            {
                delivery.store_at(cache);
            } else if delivery.hops() > 0 && delivery.weight() <= delivery.capacities()[authority] {
                let (position, links) = fork(delivery, authority);
                if Some(links) <= self.0 {
                    delivery.copy_to(authority, position);
                }
            }
        }
    }
}

impl Steering for HashRouting {
    fn steer<'a>(&mut self, mut search: Search<'a>) -> Delivery<'a> {
        let (scene, access) = (search.scene(), search.here());
        let authority = self.authority(search.request(), scene);
        let Some(authority) = authority.filter(|&router| scene.topology().connects(access, router))
        else {
            return search.along_route_where(|_| false);
        };
        search.go_to(authority);
        let has_missed = !search.look();
        self.mode.end(search, has_missed)
    }

    fn owners(&mut self, request: &Request, scene: &Scene, owners: &mut Vec<RouterId>) {
        owners.extend(self.authority(request, scene));
    }
}

impl Placement for HashRouting {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        if delivery.misses() > 0 {
            let authority = self.authority(delivery.request(), delivery.scene());
            self.mode.leave_copies(delivery, authority.as_slice());
        }
    }
}
