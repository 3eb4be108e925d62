"""The manual as a site: ``make docs``."""

from importlib.metadata import version as installed

project = "arch-fifgarch"
version = release = installed(project)

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autosummary"]
templates_path = ["_templates"]
myst_heading_anchors = 3
default_role = "literal"

add_module_names = False
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
# Users get these from a function, and never build them.
RETURNED = [
    "BacktestReport",
    "Comparison",
    "Estimator",
    "Evaluation",
    "FixedResult",
    "Forecast",
    "MomentResult",
    "Moments",
    "PosteriorSample",
    "PanelEvaluation",
    "Process",
    "Result",
    "RollingForecast",
    "RollingPanel",
    "SummaryTable",
    "UpdatedResult",
    "ALMSVResult",
    "CorrelationResult",
    "CovarianceEvaluation",
    "CovarianceForecast",
    "MultivariateResult",
    "RollingCovariance",
]
# These list what they inherit from our own bases, which have no page.
WHOLE = ["ALMSV", "ALMSVResult", "Estimator", "Process", "Result"]
# Users call only these members of the multivariate models.
MODELS = ["BEKK", "CCC", "DCC", "FactorGARCH", "VECH"]
CALLED = ["fit", "fix", "simulate", "parameter_names"]
WHOLE += [*MODELS, "HiddenResult", "MomentResult", "RollingForecast"]
WHOLE += ["CovarianceForecast", "MultivariateResult", "RollingCovariance"]
# Members that only the package itself calls.
INTERNAL = [
    "of",
    "at",
    "after",
    "pending",
    "refitted",
    "with_longer_exog",
    "with_initial_conditions",
    "in_mean_residuals",
    "arguments",
    "news_parameter_values",
    "mean_news",
    "news_derivatives",
    "density",
    "lag_derivatives",
    "breaks",
    "cusp",
    "refiltered",
    "use_workers",
]
# Those that the tools call, through ``base/protocols.py``.
INTERNAL += """
    arguments check_can_profile check_updatable check_has_all_returns conditional_mean
    estimate extended_regressors filter_to filtered for_backtest for_refits
    forecast_method forecaster from_dict has_labels in_sample in_sample_risk
    independent_residuals latent_form likelihood_data linearization maxima nested_in
    original posterior posterior_notes priors process process_at profile quiet_fit
    regressor_tables resampled rows scores simulated_residuals unsupported
    warn_of_forecasts whole_sample has_dated_arguments with_arguments_of with_limits
    check_returns_suffice coefficients_at given_news_filter has_dated_options
    kernel_names measure_form measure_parameters omega_follows_measure with_data
    with_dated_arguments with_measure_rescaled
    dated_tables with_tables check_future log_measure description holdings
    origin_rows real_reach risk schedules with_model distant_starts
""".split()  # noqa: SIM905
autosummary_context = {"returned": RETURNED, "whole": WHOLE, "internal": INTERNAL}
autosummary_context |= {"models": MODELS, "called": CALLED}

html_theme = "furo"
html_math_renderer = "mathml"
html_title = project
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = html_copy_source = False


def _search_everywhere(app, tree):
    """Let a docstring link to any public name, whichever module it is in."""
    for node in tree.findall(lambda node: node.tagname == "pending_xref"):
        if node["refdomain"] == "py":
            node["refspecific"] = True


def _mathml(writer, node):
    """Browsers draw this themselves, where MathJax would need a network."""
    # Not at the top, since the tests read this file without Sphinx.
    from docutils.nodes import SkipNode
    from docutils.utils.math.latex2mathml import tex2mathml

    writer.body.append(tex2mathml(node.astext(), as_block=node.tagname == "math_block"))
    raise SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (_mathml, None), (_mathml, None))
    app.connect("doctree-read", _search_everywhere)
