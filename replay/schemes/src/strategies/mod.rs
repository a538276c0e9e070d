//! The built-in strategies. They come in families, with one file for each scheme and one line for it
//! in [`SCHEMES`].

mod adaptive;
mod chunked;
mod off_path;
mod on_path;
mod optimal;
mod placement;
mod planned;

use crate::scheme::Scheme;

const SURVEY: &str =
    "Zhang, Li and Lin, \"Caching in information centric networking: a survey\", 2013";

/// The built-in strategies, in the order of `--strategy all`.
pub(crate) const SCHEMES: &[Scheme] = &[
    on_path::none::SCHEME,
    on_path::lce::SCHEME,
    on_path::lcd::SCHEME,
    on_path::mcd::SCHEME,
    on_path::edge::SCHEME,
    on_path::prob::SCHEME,
    on_path::lcprob::SCHEME,
    on_path::rcone::SCHEME,
    on_path::probcache::SCHEME,
    on_path::cl4m::SCHEME,
    placement::k_lru::SCHEME,
    planned::topdown::SCHEME,
    planned::asympopt::SCHEME,
    planned::emc::SCHEME,
    placement::abc::SCHEME,
    chunked::ccndn::SCHEME,
    chunked::ccndns::SCHEME,
    chunked::wave::SCHEME,
    placement::cerwc::SCHEME,
    placement::cls::SCHEME,
    placement::demote::SCHEME,
    placement::grd::SCHEME,
    placement::exclusive::NEIGHBOR,
    placement::exclusive::PARENT,
    off_path::cinc::SCHEME,
    off_path::hash::SCHEME,
    off_path::nrr::SCHEME,
    off_path::icp::SCHEME,
    off_path::summary_cache::SCHEME,
    off_path::breadcrumbs::SCHEME,
    off_path::catt::SCHEME,
    off_path::conic::SCHEME,
    off_path::routing_indices::SCHEME,
    off_path::freenet::SCHEME,
    optimal::SCHEME,
    adaptive::SCHEME,
    off_path::clustered_hash::SCHEME,
    chunked::prefetch::SCHEME,
];
