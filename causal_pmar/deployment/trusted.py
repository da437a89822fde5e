"""The only types of other libraries that a saved model may hold. None keeps training rows."""

from __future__ import annotations

from importlib import import_module
from typing import Any, Literal

from causal_pmar.errors import PmarError

#: What a file may do with a name: mention it as a "value" such as a dtype, fill a "mapping" or an
#: "object", keep a "function" for predicting, or make a "loss". "other" has a reader of its own.
Use = Literal["value", "mapping", "function", "object", "loss", "other"]

_OBJECTS = {
    "scipy.interpolate": "BSpline",
    "lightgbm": "Booster LGBMClassifier LGBMRegressor",
    "sklearn.calibration": "CalibratedClassifierCV _CalibratedClassifier _SigmoidCalibration",
    "sklearn.compose": "ColumnTransformer TransformedTargetRegressor make_column_selector",
    "sklearn.cross_decomposition": "PLSRegression",
    "sklearn.decomposition": "PCA",
    "sklearn.discriminant_analysis": "LinearDiscriminantAnalysis",
    "sklearn.dummy": "DummyClassifier DummyRegressor",
    "sklearn.ensemble": """AdaBoostClassifier AdaBoostRegressor BaggingClassifier BaggingRegressor
        ExtraTreesClassifier ExtraTreesRegressor GradientBoostingClassifier
        GradientBoostingRegressor HistGradientBoostingClassifier HistGradientBoostingRegressor
        RandomForestClassifier RandomForestRegressor StackingClassifier StackingRegressor
        VotingClassifier VotingRegressor""",
    "sklearn.ensemble._hist_gradient_boosting.binning": "_BinMapper",
    "sklearn.ensemble._hist_gradient_boosting.predictor": "TreePredictor",
    "sklearn.feature_selection": "SelectKBest VarianceThreshold",
    "sklearn.impute": "MissingIndicator SimpleImputer",
    "sklearn.linear_model": """ARDRegression BayesianRidge ElasticNet ElasticNetCV GammaRegressor
        HuberRegressor Lasso LassoCV LinearRegression LogisticRegression LogisticRegressionCV
        PoissonRegressor Ridge RidgeCV RidgeClassifier SGDClassifier SGDRegressor
        TweedieRegressor""",
    "sklearn.model_selection": "KFold StratifiedKFold",
    "sklearn.naive_bayes": "GaussianNB",
    "sklearn.neural_network": "MLPClassifier MLPRegressor",
    "sklearn.pipeline": "FeatureUnion Pipeline",
    "sklearn.preprocessing": """FunctionTransformer KBinsDiscretizer LabelBinarizer LabelEncoder
        MaxAbsScaler MinMaxScaler OneHotEncoder OrdinalEncoder PolynomialFeatures PowerTransformer
        QuantileTransformer RobustScaler SplineTransformer StandardScaler TargetEncoder""",
    "sklearn.svm": "LinearSVC LinearSVR",
    "sklearn.tree": """DecisionTreeClassifier DecisionTreeRegressor ExtraTreeClassifier
        ExtraTreeRegressor""",
    "sklearn._loss.link": "HalfLogitLink IdentityLink Interval LogLink LogitLink",
    "sklearn._loss.loss": """AbsoluteError ExponentialLoss HalfBinomialLoss HalfGammaLoss
        HalfPoissonLoss HalfSquaredError HalfTweedieLoss HalfTweedieLossIdentity HuberLoss
        PinballLoss""",
}
_LOSSES = """CyAbsoluteError CyExponentialLoss CyHalfBinomialLoss CyHalfGammaLoss CyHalfPoissonLoss
    CyHalfSquaredError CyHalfTweedieLoss CyHalfTweedieLossIdentity CyHuberLoss CyPinballLoss"""
_NAMES: dict[Use, dict[str, str]] = {
    "value": {
        "builtins": "bool float int list object set str tuple",
        "numpy": """bool float32 float64 int8 int16 int32 int64 uint8 uint16 uint32 uint64 object_
            str_""",
    },
    "mapping": {"builtins": "dict", "collections": "OrderedDict", "sklearn.utils": "Bunch"},
    "function": {
        "numpy": "absolute arcsinh exp expm1 log log1p log2 log10 sinh sqrt square tanh",
        "sklearn.feature_selection": "f_classif f_regression",
        "sklearn.utils": "check_array",
    },
    "object": _OBJECTS,
    "loss": {"sklearn._loss._loss": _LOSSES},
    "other": {
        "builtins": "slice",
        "collections": "defaultdict",
        "functools": "partial",
        "numpy": "dtype ndarray",
        "numpy.random": "Generator RandomState",
        "sklearn.tree._tree": "Tree",
    },
}
#: Before version 2.2, NumPy's functions named no module, and were stored under this one.
_UFUNCS = {"numpy": "numpy._core._multiarray_umath"}
_PLACES: dict[str, list[tuple[Use, str]]] = {}
for _use, _places in _NAMES.items():
    for _place, _listed in _places.items():
        for _name in _listed.split():
            _PLACES.setdefault(_name, []).append((_use, _place))


def trusted(module: str, name: str, *uses: Use) -> Any:
    """What a file names, if it is listed for one of the `uses` or for any; else None.

    The `module` is the public one or the one that defines it. Only listed modules are imported,
    and only when asked for, so that a model needs no library but its own.
    """
    for use, place in _PLACES.get(name, ()):
        if not uses or use in uses:
            found = getattr(_imported(place), name, None)
            if module in (place, getattr(found, "__module__", place), _UFUNCS.get(place, place)):
                return found
    return None


def _imported(place: str) -> Any:
    try:
        return import_module(place)
    except (ImportError, OSError) as error:
        if place != "lightgbm":  # a private module that has moved
            return None
        raise PmarError(
            f"This model's learner is LightGBM's, which does not load here ({error}). Install "
            "lightgbm and OpenMP: libgomp1 on Debian or Ubuntu, `brew install libomp` on macOS."
        ) from None
