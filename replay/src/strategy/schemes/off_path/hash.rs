//! Hash routing (Saino, Psaras and Pavlou, 2013).
//!
//! A hash of the name picks the one router that may store an object, and every request goes there
//! first. The modes differ in how the data of a miss returns.

use crate::scheme::{
    Context, Delivery, Description, Need, Parameter, Request, Result, RouterId, Scheme, Search,
    Served, Strategy, mix, salt, value,
};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "hash",
        "A hash of the name picks the one router that is asked, and that stores",
    )
    .reconstructed("Saino, Psaras and Pavlou, 2013")
    .parameters(&[
        Parameter::new(
            "mode",
            "symmetric",
            "Data returns through that router (`symmetric`), directly (`asymmetric`), directly \
             with a copy to it (`multicast`), or with a copy only if it is near (`hybrid`)",
        ),
        Parameter::new(
            "branch",
            "1",
            "For `hybrid`: the most links that a copy is sent over",
        ),
        Parameter::new(
            "by",
            "hash",
            "A `hash` weighted by capacity, or integer names `modulo` the routers",
        ),
    ])
    .needs(&[Need::OneRoute]),
    |context| Ok(Box::new(HashRouting::new(context)?)),
);

enum Choice {
    /// The capacity of the routers up to and including each.
    Weighted(Vec<u128>),
    /// Each object's number.
    Modulo(Vec<u64>),
}

struct HashRouting {
    choice: Choice,
    /// Unless data retraces the request: the most links over which a copy is sent aside.
    branch: Option<usize>,
    salt: u64,
}

/// Each object's name as a number.
fn integer_names(context: &Context<'_>) -> Result<Vec<u64>> {
    let refusal = |what: &str| {
        context.refuse(format_args!(
            "needs objects that are named by whole numbers, {what}"
        ))
    };
    let numbers = (0..context.scene().catalogue().objects()).map(|object| {
        let name = context.scene().object_name(object);
        let name =
            String::from_utf8_lossy(name.ok_or_else(|| refusal("and the trace has no names"))?);
        name.parse().map_err(|_| refusal(&format!("not {name:?}")))
    });
    numbers.collect()
}

impl HashRouting {
    fn new(context: &mut Context<'_>) -> Result<Self> {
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
        let running_total = |total: &mut u128, router| {
            *total += u128::from(context.capacity(router));
            Some(*total)
        };
        let choice = match arguments.choice("by", &[("hash", false), ("modulo", true)])? {
            true => Choice::Modulo(integer_names(context)?),
            false => Choice::Weighted(context.routers().scan(0, running_total).collect()),
        };
        context.reserve(|it| 16 * it.keys * u64::from(matches!(choice, Choice::Modulo(_))));
        Ok(Self {
            choice,
            branch,
            salt: salt(0, "hash routing"),
        })
    }

    /// The router that is responsible, if there is any capacity.
    fn authority(&self, search: &Search<'_>) -> Option<RouterId> {
        let (
            Request {
                key, object, chunk, ..
            },
            scene,
        ) = (*search.request(), search.scene());
        match &self.choice {
            Choice::Weighted(totals) => {
                let hash = mix(self.salt, scene.catalogue().hash(key));
                let point = (u128::from(hash >> 16) * totals[totals.len() - 1]) >> 48;
                Some(totals.partition_point(|&total| total <= point))
                    .filter(|&it| it < totals.len())
                    .map(RouterId::new)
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

/// Where the way from the gateway to `authority` leaves that of the data, and its links from there.
fn fork(delivery: &Delivery<'_>, authority: RouterId) -> (usize, usize) {
    let (mut position, mut links) = (delivery.hops() - 1, 0);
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

impl Strategy for HashRouting {
    fn serve(&mut self, mut search: Search<'_>) -> Served {
        let Some(authority) = self.authority(&search) else {
            return search.along_route_where(|_| false).finish();
        };
        search.go_to(authority);
        if search.look() {
            return search.along_route().finish();
        }
        search.climb(|_| false);
        let mut delivery = match self.branch {
            None => search.along_route(),
            Some(_) => search.return_directly(),
        };
        if let Some(cache) = delivery
            .caches_below()
            .find(|cache| cache.router() == authority)
        {
            delivery.store_at(cache);
        } else if delivery.hops() > 0 && delivery.weight() <= delivery.capacities()[authority] {
            let (position, links) = fork(&delivery, authority);
            if Some(links) <= self.branch {
                delivery.copy_to(authority, position);
            }
        }
        delivery.finish()
    }
}
