"""The only types of other libraries that a saved model may hold. None keeps training rows."""

from __future__ import annotations

from functools import cache
from importlib import import_module

_TYPES = {
    "builtins": "bool dict float int list object set slice str tuple",
    "collections": "OrderedDict defaultdict",
    "functools": "partial",
    "numpy": """ndarray dtype bool float32 float64 int8 int16 int32 int64 uint8 uint16 uint32
        uint64 object_ str_ absolute arcsinh exp expm1 log log1p log2 log10 sinh sqrt square
        tanh""",
    "numpy.random": "Generator RandomState",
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
    "sklearn.feature_selection": "SelectKBest VarianceThreshold f_classif f_regression",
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
    "sklearn.tree._tree": "Tree",
    "sklearn.utils": "Bunch check_array",
    "sklearn._loss.link": "HalfLogitLink IdentityLink Interval LogLink LogitLink",
    "sklearn._loss.loss": """AbsoluteError ExponentialLoss HalfBinomialLoss HalfGammaLoss
        HalfPoissonLoss HalfSquaredError HalfTweedieLoss HalfTweedieLossIdentity HuberLoss
        PinballLoss""",
    "sklearn._loss._loss": """CyAbsoluteError CyExponentialLoss CyHalfBinomialLoss CyHalfGammaLoss
        CyHalfPoissonLoss CyHalfSquaredError CyHalfTweedieLoss CyHalfTweedieLossIdentity
        CyHuberLoss CyPinballLoss""",
}
#: The kinds of skops' nodes. Those for bound methods, operators and calls of a constructor are not.
LOADERS = frozenset(
    f"{kind}Node"
    for kind in (
        *("DType", "DefaultDict", "Dict", "Function", "Json", "List", "Loss", "NdArray", "Object"),
        *("Partial", "RandomGenerator", "RandomState", "Set", "Slice", "Tree", "Tuple", "Type"),
    )
)


@cache
def trusted_names() -> frozenset[str]:
    """Each type under the module that defines it in the installed version, as skops names it."""
    names = set()
    for place, listed in _TYPES.items():
        try:
            module = import_module(place)
        except ImportError:  # a private module that has moved
            continue
        for name in listed.split():
            names.add(f"{place}.{name}")
            names.add(f"{getattr(getattr(module, name, None), '__module__', place)}.{name}")
    return frozenset(names)
