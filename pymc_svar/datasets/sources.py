"""Where each data set is published: a file at a fixed commit, with its hash."""

from dataclasses import dataclass

_HOST = "https://raw.githubusercontent.com"
_BSVARS = "bsvars/bsvars/dd2ca11784ec375bb266e801ce6874c0b64be78e"
_BSVARSIGNS = "bsvars/bsvarSIGNs/b48e145e33f37fc7bb2421bfbf4ae3e0fbda9767"
_BVAR = "nk027/bvar/6919c2fbea6625c8c870a71a35f7b376a0a95474"
_BVAR_PAPER = "nk027/bvar/10a4eee2d41a28e39b87a3b84439bbae01be0562"
_BHSBVAR = "cran/BHSBVAR/3b616e3cf02d4602620073c326f86affe8f192e6"
_TOOLBOX = "ambropo/VAR-Toolbox/7695feb9c72812e6f6f08c1288ccc8b927af0aa7"
_KILIAN = "richryan/kilianr/05f76bae963e5fd2b76a509d440aaea7e5c31b67"
_KAENZIG = "dkaenzig/replicationOilSupplyNews/b57b85bd3134bee7c0b880138aba03adcb648519"
_BVARSV = "cran/bvarsv/b5c8c14214abe5113e8d11da08ef8268043c349e"
_BGVAR = "cran/BGVAR/50ab45df0558d2fbbf45c494892ee05d2e205475"
_DUARTE = "jbduarte/blog/7153513687e91d5cae5fd5400f2dd9fc104f91aa"
_BCADATA = "VFCI/bcadata/3cf61c17596ad2e884bb6d636d3b46075710cc57"
_CONNECTEDNESS = "cran/ConnectednessApproach/de4668d2eed7e029573f94ac3c63710f6ad5b0f3"
_NEW_YORK_FED = "FRBNY-DSGE/rstarBrookings2017/0661b22c8aaad19aaeb1f51469540bacf92eee8b"


@dataclass(frozen=True)
class Source:
    """A file at a fixed commit. Its hash pins its content, and so its first period."""

    commit: str
    file: str
    start: str
    sha256: str
    upstream_file: str | None = None  # where it differs from the name in the cache
    columns: tuple[str, ...] | None = None  # all of them by default
    folder: str = "data"
    names: tuple[str, ...] | None = None  # in place of the file's own

    @property
    def url(self) -> str:
        return f"{_HOST}/{self.commit}/{self.folder}/{self.upstream_file or self.file}"


SOURCES = {
    "us_fiscal_lsuw": Source(
        _BSVARS,
        "us_fiscal_lsuw.rda",
        "1948Q1",
        "19eba2e39d8cb5774a0d7d98bc98ccc633d9c15bf317fa5a4c4115ef56047669",
    ),
    "us_fiscal_ex": Source(
        _BSVARS,
        "us_fiscal_ex.rda",
        "1948Q1",
        "55ad1817826f454e120e94ad3033703ec2c685ebe6d4aa7ce369ed342813ce4b",
    ),
    "us_fiscal_ex_forecasts": Source(
        _BSVARS,
        "us_fiscal_ex_forecasts.rda",
        "2026Q2",
        "0098f8716601343c8ef0bb72ece8038d479624f19dd4b7717e5a092ae3a07415",
    ),
    "us_fiscal_cond_forecasts": Source(
        _BSVARS,
        "us_fiscal_cond_forecasts.rda",
        "2026Q2",
        "adc5b0b9c82dbf3d1b3f9648bf963d773964b57882b35bf3051db76f0aeabb6e",
    ),
    "optimism": Source(
        _BSVARSIGNS,
        "optimism.rda",
        "1955Q1",
        "cad10bc0b7badf52f42d44306b7d38b7896e4f9729df8ea88ee9006868c3e277",
    ),
    "monetary": Source(
        _BSVARSIGNS,
        "monetary.rda",
        "1965-01",
        "a39c937b96709d97c1e68ab20c90eed02cc0be94b2319b04662398a2eb2950e1",
    ),
    "us_labour": Source(
        _BHSBVAR,
        "USLMData.rda",
        "1968Q1",
        "22ce6614a65bd2e4100978f0da63d240c0b24c57011728101959624e836ba3af",
    ),
    "fred_qd": Source(
        _BVAR,
        "fred_qd.rda",
        "1959Q1",
        "d31fccb6a4cb06c1fbf02d1129e7d1d0851d8c468f8a5f1e3732f27f9c1dad42",
    ),
    "fred_md": Source(
        _BVAR,
        "fred_md.rda",
        "1959-01",
        "416475720549a1a8ff99ecbf315b22e13ebfc2da974a677774c5f607d523aa0d",
    ),
    "fred_qd_2019": Source(
        _BVAR_PAPER,
        "fred_qd_2019.rda",
        "1959Q1",
        "dfbc30c7125595606e0db7e04897a097587bd72801e06107430ff24e4e887ddc",
        upstream_file="fred_qd.rda",
        columns=("GDPC1", "PCECC96", "GPDIC1", "HOANBS", "GDPCTPI", "FEDFUNDS"),
    ),
    "stock_watson_2001": Source(
        _TOOLBOX,
        "SW2001_Data.xlsx",
        "1960Q1",
        "f0de20f83cc1b434e1c5adbef64e525161b6477113cef6bbb2b4d7dde8f7c5bc",
        columns=("infl", "unemp", "ff"),
        folder="v3dot0/Replic/SW2001",
    ),
    "blanchard_quah_1989": Source(
        _TOOLBOX,
        "BQ1989_Data.xlsx",
        "1948Q2",
        "81b5df8cd1c378be05e51c931bd3b2c3697442b15e00bf9d3ea565f3844a3530",
        folder="v3dot0/Replic/BQ1989",
        names=("dy", "u"),
    ),
    "kilian_2009": Source(
        _KILIAN,
        "kilian_2009.txt",
        "1973-02",
        "ad0a6cf61ee4483bf0e4f1db8dc0ba8b53fc369227bda5a5fc15ae5e7aff2015",
        upstream_file="data.txt",
        folder="inst/extdata",
        names=("dprod", "rea", "rpo"),
    ),
    "gertler_karadi_2015": Source(
        _TOOLBOX,
        "GK2015_Data.xlsx",
        "1979-07",
        "7eaf61c64ec14c05897ac0265c9a4ce27a1fb5892ff6c502c34ed32e64d0a177",
        columns=("gs1", "logcpi", "logip", "ebp", "ff4_tc"),
        folder="v3dot0/Replic/GK2015",
    ),
    "bernanke_2005": Source(
        _DUARTE,
        "bbe_data.xlsx",
        "1959-01",
        "cb416109ed8d57adba27120cc0e15f262659d656d87115784457d5063b076692",
        folder="_notebooks/Data",
    ),
    "kaenzig_2021": Source(
        _KAENZIG,
        "OilDataM.mat",
        "1960-01",
        "7a6acbc4ecacb5de6db27bb7756f9b744e4d9f72bf62d4cc28c32b1881e653a7",
        columns=("poil", "oilprod", "oilstocks", "worldip", "ip", "cpi"),
    ),
    "primiceri_2005": Source(
        _BVARSV,
        "usmacro.RData",
        "1953Q1",
        "d8b5e42f5f53c3dc8c6d92ec899cbf1d104d3edc3d45149947876e4930b94bde",
    ),
    "del_negro_2017": Source(
        _NEW_YORK_FED,
        "DataCompleteLatest.xls",
        "1947Q1",
        "c8a4ccf9bb245b8d3b7d169acca51bbc82f86bf5d80758b5430dd72a07a60ee0",
        columns=("Pi", "EPi", "BILL", "EBILL", "TBlong"),
        folder="tvar",
    ),
    "angeletos_2020": Source(
        _BCADATA,
        "original_bcadata.rda",
        "1955Q1",
        "f51951cb76db2306247bee0bde93e4ec12a2956b88260f3f3e67b0afc6419ea6",
    ),
    "diebold_yilmaz_2012": Source(
        _CONNECTEDNESS,
        "dy2012.rda",
        "1999-01-25",
        "6ba9db7cbeab6a897925cd6ad10fa8bc4883142e9958eb041744587dbc00043a",
    ),
    "gvar": Source(
        _BGVAR,
        "pesaranData.rda",
        "1979Q2",
        "e0263a0cb425758ade2ad26c2a58beb4411eec1dda5cb6bda60472e81036e05a",
    ),
}
OIL_SURPRISES = Source(
    _KAENZIG,
    "OilSurprisesMLog.mat",
    "1974-01",
    "2c6be0c966bb3b5e540c1e579a184a87193090b64d472208fa1a92356f045668",
)
FRED_CODES = Source(
    _BVAR,
    "fred_trans.csv",
    start="",
    sha256="890db0afc881b029e435d482d1219095710507ea07fca99fbcc92fc027621c3d",
    folder="inst",
)
