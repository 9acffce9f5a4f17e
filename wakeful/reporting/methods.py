"""A methods paragraph for a paper, made from an experiment's settings and result."""

from collections.abc import Iterable, Iterator, Mapping

from wakeful.progress import counted
from wakeful.reporting import wording
from wakeful.reporting.content import Content, ReportedExperiment

_PUBLICATIONS = {
    "Gramfort et al., 2013": (
        "MEG and EEG data analysis with MNE-Python. Frontiers in Neuroscience 7, 267"
    ),
    "Pedregosa et al., 2011": (
        "Scikit-learn: machine learning in Python. Journal of Machine Learning Research 12, "
        "2825-2830"
    ),
    "Perrin et al., 1989": (
        "Spherical splines for scalp potential and current density mapping. "
        "Electroencephalography and Clinical Neurophysiology 72, 184-187"
    ),
    "Al-Ani and Mesbah": (
        "Fuzzy rule-based alertness state classification based on the optimization of EEG "
        "rhythm/channel combinations"
    ),
    "Coufal, 2011": "EEG signals classification by S-shaped radial implicative fuzzy systems",
    "Khushaba et al., 2011": (
        "Driver drowsiness classification using fuzzy wavelet packet based feature extraction "
        "algorithm"
    ),
    "Lin, 2012": (
        "Development of generalized EEG-based drowsiness prediction system. Dissertation, "
        "National Chiao Tung University"
    ),
    "Bameshki and Rahati": (
        "Automatic detection of alertness level with an artificial neural network and wavelet "
        "coefficients (in Persian)"
    ),
}
# The publication that each kind of feature set or model comes from.
_SOURCES = {
    "wavelet_packets": "Khushaba et al., 2011",
    "wavelet_statistics": "Bameshki and Rahati",
    "occipital_spectrum": "Lin, 2012",
    "fuzzy_rules": "Al-Ani and Mesbah",
    "radial_rules": "Coufal, 2011",
    "perceptron": "Bameshki and Rahati",
    "spectral_regression": "Khushaba et al., 2011",
    "sonfin": "Lin, 2012",
}
_FEATURES = {
    "band_energy": "the log energy of each frequency band at each channel",
    "portable": "spectral measures by {per}, with any blink and heart rate",
    "covariance": "the covariance of the channels",
    "wavelet_packets": "the log energies of a wavelet-packet tree (Khushaba et al., 2011)",
    "wavelet_statistics": "statistics of db2 wavelet sub-bands (Bameshki and Rahati)",
    "welch_spectrum": "the Welch spectrum at whole frequencies",
    "occipital_spectrum": (
        "the spectrum of an occipital independent component, fitted to each whole recording "
        "(Lin, 2012)"
    ),
}
_MODELS = {
    "fuzzy_rules": "fuzzy rules found by differential evolution (after Al-Ani and Mesbah)",
    "tuned_rules": "a scorecard of fuzzy conditions",
    "radial_rules": "radial implicative fuzzy rules (Coufal, 2011)",
    "linear_svm": "a linear support vector machine",
    "logistic": "logistic regression",
    "gradient_boosting": "gradient-boosted trees",
    "tangent_space": "logistic regression in the Riemannian tangent space",
    "perceptron": "a perceptron with one hidden layer (Bameshki and Rahati)",
    "spectral_regression": "spectral regression followed by a classifier (Khushaba et al., 2011)",
    "sonfin": "a self-constructing neural fuzzy inference network (Lin, 2012)",
    "svr": "support vector regression",
    "mlp": "a multilayer perceptron",
    "rbf_network": "a radial basis function network",
    "mean": "the mean of the training targets",
}


def methods_paragraph(content: Content, entry: ReportedExperiment) -> str:
    sentences = [*_data(content, entry), *_signal(entry), *_model(entry), *_scores(content, entry)]
    return " ".join([*sentences, _software(content.versions, entry)])


def citations(entry: ReportedExperiment) -> list[str]:
    """List the publications that the experiment's paragraph cites."""
    cited = {"Gramfort et al., 2013", "Pedregosa et al., 2011"}
    if entry.model.recipe.quality.repair:
        cited.add("Perrin et al., 1989")
    for kind in (entry.model.feature_set.kind, entry.result.experiment.model.kind):
        if kind in _SOURCES:
            cited.add(_SOURCES[kind])
    return [f"{key}. {_PUBLICATIONS[key]}." for key in sorted(cited)]


def _and(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def _numbers(values: Iterable[float | None]) -> str:
    return _and([f"{value:g}" for value in values])


def _data(content: Content, entry: ReportedExperiment) -> Iterator[str]:
    recordings = counted(sum(each.n_recordings for each in content.subjects), "recording")
    length = wording.duration(sum(each.duration_s for each in content.subjects))
    target = "reaction times" if entry.model.trials else "a numeric scale"
    labels = f"the states {_and(list(entry.result.states))}" if entry.result.states else target
    yield (
        f"We analysed {recordings} ({length}) of {counted(len(content.subjects), 'subject')}, "
        f"labelled with {labels}."
    )
    if content.simulated:
        yield "The recordings were simulated, so the scores are no evidence of accuracy on people."


def _signal(entry: ReportedExperiment) -> Iterator[str]:
    recipe = entry.model.recipe
    corners_hz: dict[str, Iterable[float | None]] = {
        "high-pass": [recipe.highpass_hz],
        "low-pass": [recipe.lowpass_hz],
        "notch": recipe.notch_hz,
    }
    filters = [f"{name} at {_numbers(own)} Hz" for name, own in corners_hz.items() if any(own)]
    if recipe.reference == "as_recorded":
        reference = "kept its recorded reference"
    elif recipe.reference == "average":
        reference = "was referenced to its average"
    else:
        reference = f"was referenced to {_and(list(recipe.reference))}"
    filtering = f", filtered causally ({'; '.join(filters)})" if filters else ""
    yield (
        f"The EEG ({counted(len(recipe.names('eeg')), 'channel')}) was brought to "
        f"{recipe.rate_hz:g} Hz{filtering}, and {reference}."
    )
    spacing = "before each stimulus" if entry.model.trials else f"every {recipe.windows.step_s:g} s"
    yield f"It was cut into windows of {recipe.windows.length_s:g} s {spacing}."
    if recipe.quality.repair:
        yield (
            "Bad electrodes were found in each window and, where enough neighbours remained, "
            "interpolated by spherical splines (Perrin et al., 1989); a window was rejected if "
            f"under {recipe.quality.min_known_share:.0%} of its channels were good or interpolated."
        )
    else:
        yield (
            f"Windows with more than {counted(recipe.quality.max_bad_channels, 'bad channel')} "
            "were rejected."
        )


def _model(entry: ReportedExperiment) -> Iterator[str]:
    experiment, feature_set = entry.result.experiment, entry.model.feature_set
    per = "scalp area" if getattr(feature_set, "per", "") == "area" else "channel"
    features = _FEATURES.get(feature_set.kind, feature_set.kind).format(per=per)
    if experiment.channels:
        features += f", for {_and(experiment.channels)} only"
    if experiment.context_s:
        features += f", with their means over the last {_numbers(experiment.context_s)} s"
    yield f"The features were {features}."
    calibration = experiment.calibration
    against = {
        "baseline": f"the first {calibration.seconds:g} s, which were not scored",
        "whole_recording": "the mean of all windows, which is possible only offline",
        "labelled": (
            f"{calibration.seconds:g} labelled seconds of each state, which were not scored"
        ),
    }.get(calibration.kind)
    if calibration.kind == "running":
        yield (
            "They were expressed relative to the running median of the recording's earlier "
            "windows, without lasting departures from it. The first "
            f"{calibration.seconds:g} s were not scored."
        )
    elif against:
        yield f"For each {calibration.per} they were expressed relative to {against}."
    else:
        yield "They were not calibrated to the individual."
    model = experiment.model.external or _MODELS.get(experiment.model.kind, experiment.model.kind)
    if size := entry.result.metrics.get("n_conditions"):
        model += f", with {counted(size, 'condition')} in its final form"
    yield f"The model was {model}."
    if experiment.selection.kind != "none":
        chosen = "Channel regions" if experiment.selection.kind == "regions" else "Wavelet bands"
        yield f"{chosen} were selected from the training data of each fold."
    if sampled := entry.result.metrics.get("n_sampled_windows"):
        yield (
            f"Training drew on a random sample of {sampled:,} windows, balanced over subjects and "
            "states."
        )
    if entry.model.transitions:
        yield "Its output was smoothed by a causal hidden-Markov filter."
    elif experiment.smoothing_s:
        yield f"Its output was averaged over the last {experiment.smoothing_s:g} s."


def _scores(content: Content, entry: ReportedExperiment) -> Iterator[str]:
    result, metrics = entry.result, entry.result.metrics
    protocol = wording.PROTOCOLS[metrics["protocol"]]
    yield (
        f"It was scored over {counted(len(result.folds), 'fold')} ({protocol}), with everything "
        "fitted on the training side of each."
    )
    yield (
        f"The mean {wording.score_name(result)} over {counted(metrics['n_subjects'], 'subject')} "
        f"was {entry.score:.3f} (95% t interval {metrics['ci_low']:.3f} to "
        f"{metrics['ci_high']:.3f}), "
        f"and {wording.percent(metrics.get('unanswered', 0))} of the labelled windows were not "
        "answered."
    )
    if lacking := metrics.get("n_subjects_lacking_states"):
        yield (
            f"Since {counted(lacking, 'subject')} lacked a state, each state's recall was "
            "averaged over those who had it."
        )
    controls = [
        f"{wording.CONTROLS[name]} scored {score:.3f}"
        for name, score in metrics.get("controls", {}).items()
    ]
    if controls:
        yield f"As controls, {_and(controls)}."
    if metrics.get("episodes") and metrics["false_alarms_per_hour"] is not None:
        if budget := metrics.get("false_alarm_budget"):
            yield (
                f"The alarm's threshold was set for {budget:g} false alarms an hour, by nested "
                "validation over the training subjects of each fold."
            )
        yield (
            f"The alarm caught {metrics['episodes_detected']} of {metrics['episodes']} episodes, "
            f"at {metrics['false_alarms_per_hour']:.1f} false alarms an hour; one was counted for "
            "each 60 s under alarm in alert time."
        )
    if len(content.entries) > 1:
        yield f"It was one of {len(content.entries)} experiments on these data."


def _software(versions: Mapping[str, str], entry: ReportedExperiment) -> str:
    def named(name: str, package: str) -> str:
        return f"{name} {versions.get(package, '')}".strip()

    return (
        f"We used Wakeful {entry.model.product_version} with seed {entry.model.seed}, "
        f"{named('MNE-Python', 'mne')} (Gramfort et al., 2013) and "
        f"{named('scikit-learn', 'scikit-learn')} (Pedregosa et al., 2011)."
    )
