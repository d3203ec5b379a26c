"""What `check` found, for a reader."""

from typing import Any

from ..wording import chosen, counted, deciding, noted, wrapped

Facts = dict[str, Any]


def checked(f: Facts) -> str:
    def figures(unit: str = "", **labels: str) -> str:
        known = [(label, f[name]) for name, label in labels.items() if f[name] is not None]
        return ", ".join(label.format(f"{value:.5g}{unit}") for label, value in known)

    constants = (f["constants"] or {}).items()
    rows = {
        "Decay rate r*": figures(
            exact_decay_rate="{} exactly",
            bounded_decay_rate="at least {} by the paper's bound",
            sampled_decay_rate=f"at most {{}} by {f['sampled_states']} sampled states",
        ),
        "ISS constants": ", ".join(f"{k} = {v:.4g}" for k, v in constants if v is not None),
        "Rate r": _admitted(f, "rate", f["admissible"], "under", f["largest_rate"]),
        "sigma": _admitted(f, "sigma", f["admissible"], "under", f["largest_sigma"]),
        "c_beta": _c_beta(f),
        "Graph": figures(lambda2="lambda_2 = {}", largest_gain="gains under {} suit the tick"),
        "Least intervals": figures(
            " s",
            tau_linear="{} from M(tau)",
            tau_d="tau^d = {}",
            tau_exp="tau^exp = {}",
            tau_relative="{} from the Lipschitz constant",
        ),
        "Sufficient gains": figures(sufficient_rho_a="rho_a > {}", sufficient_rho_z="rho_z > {}"),
        "Tracking error": figures(tracking_error="|z - mean W^x| <= {} S"),
    }
    if f["trigger"] in ("distributed", "partitioned", "regularized") and rows["Least intervals"]:
        rows["Least intervals"] += ", for a central trigger"
    if f["trigger"] == "none":
        rows["Graph"] = figures(lambda2="lambda_2 = {}")
    for name in ("Sufficient gains", "Tracking error"):
        rows[name] += ', with trigger.g = "iss"' * bool(rows[name])
    agents = counted(f["agents"], "agent")
    lines = [f"{f['scenario']}: {agents}, {deciding(f['trigger'])}, tick {f['tick']:g} s"]
    lines += [f"  {name:<18}{text}" for name, text in rows.items() if text]
    lines += [wrapped(f"Read {line}") for line in f["files"]]
    for verdict in f["guarantees"]:
        word = "guaranteed" if verdict["holds"] else "NOT guaranteed"
        lines.append(wrapped(f"{verdict['claim']}: {word}. {verdict['reason']}"))
    lines += noted(f["notes"])
    if f["choices"]:
        lines.append(chosen(f["choices"]))
    return "\n".join(lines)


def _admitted(f: Facts, name: str, admissible: bool | None, side: str, limit: float | None) -> str:
    if admissible is None:
        return ""
    verdict = f"{f[name]:g} is {'admissible' if admissible else 'NOT admissible'}"
    return f"{verdict}: " + ("no value is" if limit is None else f"it must be {side} {limit:.4g}")


def _c_beta(f: Facts) -> str:
    if (least := f["least_c_beta"]) is not None:
        return _admitted(f, "c_beta", f["c_beta"] > least, "over", least) + " for the main theorem"
    return f"{f['c_beta']:g} is admissible, as any value is" if f["trigger"] == "barrier" else ""
