//! Advice in words, for the page and for the terminal.

use enroute_base::text::{bytes, grouped};
use enroute_replay::theory::Advice;
use enroute_replay::{Risk, Suggestion};

use crate::stats::Unit;

/// A change in a share, in points and with its sign.
pub fn points(share: f64) -> String {
    format!("{:+.1}", 100.0 * share).replace("-0.0", "+0.0")
}

/// An amount with its currency.
pub fn money(amount: f64, currency: &str) -> String {
    match amount.abs() {
        100.0.. => format!(
            "{}{} {currency}",
            if amount < 0.0 { "-" } else { "" },
            grouped(amount.abs().round() as u64)
        ),
        _ => format!("{amount:.2} {currency}"),
    }
}

/// What `suggestion` gains in hits, in bytes and in money.
pub(crate) fn gains(suggestion: &Suggestion) -> Vec<String> {
    let spared = u64::try_from(suggestion.origin_bytes_gain)
        .ok()
        .filter(|_| suggestion.traffic_saving_gain >= 0.0005);
    let saved = suggestion
        .monthly_gain
        .zip(suggestion.currency.as_deref())
        .filter(|(gain, _)| *gain >= 0.005);
    let gains = [
        (suggestion.risk != Risk::Unrated)
            .then(|| format!("{} points of hits", points(suggestion.hit_ratio_gain))),
        spared.map(|spared| {
            format!(
                "{} less from the origin ({} points)",
                bytes(spared),
                points(-suggestion.traffic_saving_gain)
            )
        }),
        saved.map(|(gain, currency)| format!("saves {} a month", money(gain, currency))),
    ];
    gains.into_iter().flatten().collect()
}

/// What is wrong with the model, and a sentence or two on whether it can be trusted.
pub fn trust(advice: &Advice) -> (Vec<String>, String) {
    let predicted = Unit::Percent.cell(advice.traffic.predicted_hit_ratio);
    let verdict = match advice.agreement.map(|share| Unit::Percent.cell(share)) {
        None => "The model is not trustworthy, since the log has no cache statuses to compare it with. The gains are estimates.".into(),
        Some(agreement) if advice.trustworthy => format!("The model can be trusted: it predicts {predicted} hits, and gives {agreement} of the requests their logged outcome."),
        Some(_) => format!("The model is not trustworthy: it predicts {predicted} hits, and differs too much from the log. The gains are estimates."),
    };
    let explanation = advice
        .explanation
        .iter()
        .map(|cause| format!("The difference fits {cause}."));
    let doubts = advice
        .doubts
        .iter()
        .filter(|_| advice.agreement.is_some())
        .map(|doubt| {
            format!(
                "{}{}.",
                doubt.get(..1).unwrap_or_default().to_uppercase(),
                doubt.get(1..).unwrap_or_default()
            )
        });
    (doubts.chain(explanation).collect(), verdict)
}
