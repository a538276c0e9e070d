//! Content-Oriented Network with Indexed Caching (Zhu, Chen and Nakao, 2010).
//!
//! Clients hold the content, and routers hold only an index of which clients received which objects. All capacity
//! moves to a few client stores at each access router, and the log's clients are assigned to those stores
//! round-robin, in order of appearance. Eviction is silent, so a stale index entry can redirect a request in vain.

use hashbrown::HashMap;

use crate::scheme::{
    Context, Description, Key, Need, Overhead, Parameter, Prefetch, Result, Route, RouterId,
    Scheme, Search, Served, Strategy, entry, mix, pick, value,
};
use crate::structures::Table;

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "conic",
        "Clients keep what they download, and routers send requests to them",
    )
    .reconstructed("Zhu, Chen and Nakao, 2010")
    .parameters(&[
        Parameter::new(
            "clients",
            "4",
            "Client stores at each access router, if it has so many clients",
        ),
        Parameter::new("index", "10000", "The objects in each router's index"),
    ])
    .needs(&[Need::OneRoute, Need::NoQueues]),
    |context| Ok(Box::new(Conic::new(context)?)),
);

/// The header carries the requesting client's name, which the indices record.
const HEADER_BYTES: u64 = 2;

/// The last clients to have received an object, the latest first.
type Holders = [Option<RouterId>; 4];

/// An access router's range of client stores, and the number of distinct clients seen there so far.
#[derive(Default)]
struct Site {
    first: usize,
    stores: usize,
    seen: usize,
}

struct Conic {
    index_length: usize,
    sites: Vec<Site>,
    store_of_client: HashMap<(RouterId, u32), RouterId>,
    router_of_store: Vec<RouterId>,
    indices: Vec<Table<Holders>>,
    stale_redirects: u64,
}

impl Conic {
    fn new(context: &mut Context<'_>) -> Result<Self> {
        let per_router = context.arguments().get("clients", value::count(1..=1000))? as usize;
        let index_length = context
            .arguments()
            .get("index", value::count(1..=u32::MAX.into()))? as usize;
        let clients = context.scene().clients_by_router();
        let mut sites: Vec<Site> = context.per_router();
        let mut owners = Vec::new();
        for router in context.routers() {
            let stores = clients[router].min(per_router);
            sites[router] = Site {
                first: sites.len() + owners.len(),
                stores,
                seen: 0,
            };
            owners.extend(std::iter::repeat_n(router, stores));
        }
        let router_of_store = context.move_to_clients(&owners)?;
        let clients = context.scene().summary().clients;
        context.reserve(|extent| {
            extent.at_routers(|_| index_length as u64) * entry(16) + clients * entry(12)
        });
        Ok(Self {
            index_length,
            sites,
            store_of_client: HashMap::new(),
            router_of_store,
            indices: context.per_router(),
            stale_redirects: 0,
        })
    }

    fn requester(&mut self, search: &Search<'_>) -> RouterId {
        let (
            index,
            Site {
                first,
                stores,
                seen,
            },
        ) = (search.request().index, &mut self.sites[search.here()]);
        if search.scene().summary().clients == 0 {
            return RouterId::new(*first + pick(mix(4, index), *stores));
        }
        *self
            .store_of_client
            .entry((search.here(), search.request().client))
            .or_insert_with(|| {
                *seen += 1;
                RouterId::new(*first + (*seen - 1) % *stores)
            })
    }

    /// The nearest other client that the current router's index lists for the object, if nearer than the origin.
    fn redirect(&self, requester: RouterId, search: &Search<'_>) -> Option<RouterId> {
        let (here, topology) = (search.here(), search.scene().topology());
        let holders = self.indices[here]
            .get(search.key())?
            .iter()
            .flatten()
            .filter(|&&holder| holder != requester);
        let (distance, holder) = holders
            .map(|&store| (topology.distance(here, self.router_of_store[store]), store))
            .min_by_key(|&(distance, _)| distance)?;
        let to_origin =
            topology.weight_through(here, search.scene().gateway_from(here, search.route()));
        (distance == 0 || distance < to_origin).then_some(holder)
    }

    fn learn(&mut self, router: RouterId, key: Key, client: RouterId) {
        let index = &mut self.indices[router];
        let id = index
            .find(key)
            .inspect(|&id| index.renew(0, id))
            .unwrap_or_else(|| {
                if index.len() == self.index_length {
                    index.pop(0);
                }
                index.push(0, key, Default::default())
            });
        let holders = &mut index[id];
        let position = holders
            .iter()
            .position(|&holder| holder == Some(client) || holder.is_none());
        holders[..=position.unwrap_or(3)].rotate_right(1);
        holders[0] = Some(client);
    }

    fn forget(&mut self, router: RouterId, key: Key, client: RouterId) {
        if let Some(id) = self.indices[router].find(key)
            && let holders = &mut self.indices[router][id]
            && let Some(position) = holders.iter().position(|&holder| holder == Some(client))
        {
            holders[position] = None;
            holders[position..].rotate_left(1);
        }
    }
}

impl Strategy for Conic {
    fn serve(&mut self, mut search: Search<'_>) -> Served {
        let (requester, key) = (self.requester(&search), search.key());
        while !(search.look() || (search.hops() == 0 && search.look_at_client(requester))) {
            if let Some(holder) = self.redirect(requester, &search) {
                let router = search.here();
                search.go_to(self.router_of_store[holder]);
                if !search.look() && !search.look_at_client(holder) {
                    self.stale_redirects += 1;
                    self.forget(router, key, holder);
                    search.go_to(router);
                }
                break;
            } else if !search.go_up() {
                break;
            }
        }
        let mut delivery = search.retrace_without_loops();
        delivery.store_at_client(requester);
        delivery
            .routers()
            .for_each(|router| self.learn(router, key, requester));
        delivery.carry(HEADER_BYTES);
        delivery.finish()
    }

    #[inline(always)]
    fn prefetch(&self, key: Key, route: Route<'_>, stage: Prefetch) {
        for step in route.routers() {
            self.indices[step.router].prefetch(key, stage);
        }
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.count("stale_redirects", self.stale_redirects);
        if self.sites.iter().any(|site| site.seen < site.stores) && !self.store_of_client.is_empty()
        {
            overhead.warn(
                "some client stores had no client, so part of the capacity went unused; lower \
                 clients=",
            );
        }
        overhead.states(self.indices.iter().map(|index| 24 * index.len()));
    }
}
