"""Model-made material for simulated names. The order of each pool is its order of frequency."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Pool:
    """Each entry is a list of words, with ``_`` for a space and ``0`` for nothing."""

    men: str
    women: str
    surnames: str
    starts: str
    middles: str
    """With ``starts``, the syllables of the long tail of rare names."""
    endings: str
    titles: str
    keyboard: str
    respellings: str
    """What one clerk writes for another's letters, as ``from>to``; it works both ways."""


POOLS = {
    "persian": Pool(
        men="محمد علی حسین مهدی رضا حسن علی_رضا محمد_رضا عباس احمد امیر ابراهیم محسن سعید حمید "
        "اسماعیل مجید محمود مصطفی غلام_رضا جواد اکبر مرتضی عبدالله یوسف رحمان حمزه کریم رحیم قاسم "
        "ناصر منصور مسعود وحید حامد هادی جعفر صادق کاظم بهرام بهروز فرهاد داوود یحیی موسی اسحاق",
        women="فاطمه زهرا مریم معصومه زینب سکینه رقیه خدیجه لیلا سمیه طاهره مرضیه صدیقه کبری صغری "
        "نرگس الهام اعظم اکرم سارا بتول بیگم عایشه آمنه مینا مهناز شهناز پروین نسرین شیرین فریده "
        "حمیده سعیده راضیه فرشته ناهید مهین شهین زهره منیژه",
        surnames="محمدی حسینی احمدی کریمی موسوی جعفری رضایی مرادی حیدری صادقی رحیمی ابراهیمی "
        "محمودی قاسمی هاشمی عباسی صالحی اکبری زارع حسنی رحمانی اسماعیلی علی_پور حسن_پور علی_نژاد "
        "ترک_زاده زنگویی دشتی بهرامی طاهری نوری عزیزی شریفی سلیمانی",
        starts="با به پا تا جم حا خو دا ده را زر سا سر شا شی صف طا عا غف فر قا کا گل لا ما مه نو "
        "نی هو یز اس آر",
        middles="ر ن د ل م ب ت ک ش س ز ران دار مند بان وش زاد تاب خش رام دین یار ستان هر فت گر",
        endings="ی 0 یان _پور _زاده _نژاد _نیا _فر انی _آبادی _وند لو",
        titles="سید حاج حاجی آقای مرحوم کربلایی زایر",
        keyboard="ضصثقفغعهخحجچ شسیبلاتنمکگ ظطزرذدپو",
        respellings="ی>ي ک>ك _>0 _>\u200c ح>ه ع>ا آ>ا ص>س ط>ت ق>غ ز>ذ یی>ئی مان>من اعیل>ائیل "
        "بی>ب وو>و ه>ة و>ُ ب>پ ان>ون",
    ),
    "arabic": Pool(
        men="محمد أحمد علي محمود حسن حسين عبد_الله إبراهيم خالد عمر مصطفى يوسف عبد_الرحمن سعيد سعد "
        "صالح إسماعيل عباس كريم جاسم قاسم حيدر طارق ياسر وليد سامي ماجد مجيد حامد حميد عبد_العزيز "
        "عادل فؤاد رائد علاء يحيى عيسى موسى هشام هاشم",
        women="فاطمة مريم زينب عائشة سارة نور خديجة آمنة هدى ليلى أمل إيمان منى سعاد رقية أسماء "
        "زهراء هناء وفاء سناء دعاء رنا رشا سلمى نادية سميرة أميرة جميلة حليمة نجلاء هالة هبة",
        surnames="الجبوري العبيدي التميمي الدليمي الخفاجي الربيعي الموسوي الحسيني الشمري الزبيدي "
        "العزاوي الطائي الساعدي المصري الخطيب النجار الحداد منصور سليمان عثمان حمدان أبو_زيد",
        starts="با بر تم جا جب حا حم خل دا در را زه سا سل شا شم صا ضر طا عا عب غا فا قا كر لط ما "
        "مر نا نع ها وا",
        middles="ر ن د ل م ب ف ح ش س ج يد ير ود ان وب يل يم اف ار وش وق دون رج يف",
        endings="ي 0 اوي اني ة ات ية",
        titles="الحاج الشيخ السيد الدكتور د. المرحوم الأخ",
        keyboard="ضصثقفغعهخحجد شسيبلاتنمكط ئءؤرىةوزظ",
        respellings="أ>ا إ>ا آ>ا ة>ه ى>ي ى>ا _>0 اء>ا ئ>ي ؤ>و ض>ظ ذ>ز ث>ت ق>ك ج>ق ال>0 من>مان "
        "م>مّ ح>حـ",
    ),
    "hebrew": Pool(
        men="דוד יוסף משה אברהם יעקב דניאל יצחק מיכאל חיים שמואל אליהו שלמה מרדכי אהרן מאיר ישראל "
        "איתי אורי נועם יונתן עמית אריאל עומר אמיר עידו גיא רון דן אלון אילן שמעון ראובן בנימין",
        women="שרה רחל אסתר מרים חנה רבקה לאה מיכל יעל תמר נועה רות שירה חיה מאיה אילנה ענת אורית "
        "דבורה שושנה מלכה ציפורה נעמי דינה רינה דנה טליה איילה אביגיל עדי",
        surnames="כהן לוי מזרחי פרץ ביטון דהן אברהם פרידמן אזולאי מלכה כץ יוסף דוד עמר אוחיון חדד "
        "גבאי בן_דוד אדרי לוין שפירא קליין בן_חמו אשכנזי וקנין רוזנברג גולדשטיין שוורץ",
        starts="אב בר גו גר דו הר וי זי חז טו יר כר לי מו מל נח סו עז פי צו קו רו שי שט תמ אל בו",
        middles="ר נ ד ל מ ב ק ש ס ז לד רנ זנ ינ נד לב רמ נק שב יט ור ול",
        endings="י מן ברג סקי וביץ שטיין ון וב ר פלד יאן",
        titles='הרב מר גב\' ד"ר ר\' עו"ד רס"ן',
        keyboard="קראטוןםפ שדגכעיחלךף זסבהנמצתץ",
        respellings="י>0 ו>0 יי>י וו>ו ט>ת ק>כ ב>ו א>ע ה>א ס>ש ח>כ _>- _>0 ץ>טס ן>נ ב>בּ",
    ),
    "latin": Pool(
        men="Mohammad Ali John José David Ahmad Michael James Hassan Hossein Daniel Juan Peter "
        "Thomas Stephen Philip Carlos Luis Yousef Omar Ibrahim Mark Paul Eric Andrew Jeffrey Mario "
        "François Jürgen Christopher Nicholas Abdul_Rahman Jean_Pierre Sean Alan Adam",
        women="María Fatima Mary Anna Sarah Maryam Elizabeth Catherine Aisha Laura Sofia Julia "
        "Emma Hannah Zeinab Leila Linda Susan Ann Marie Teresa Christine Rachel Rebecca Nadia Zoë "
        "Carmen Rosa Helen Ellen Khadija Ana_María",
        surnames="Smith García Khan Johnson Rodríguez Müller Martínez Brown Mohammadi Hosseini "
        "Cohen González Williams Jones Hernández Fernández Schmidt Meyer O'Brien McDonald Al_Masri "
        "Thompson Clark Peterson Haddad Lee de_la_Cruz van_Dijk",
        starts="Al Ba Ber Ca Cor Da Dun El Fa Gar Gol Ha Hol Ja Ka Kha La Lin Ma Mor Na Ol Pa Ra "
        "Ros Sa Sha Ta Va Wal Za",
        middles="r n d l m b t ck ss ll ran der man vin lid mir ton bel rim nd sh ph",
        endings="i 0 son ez er ian ini ley ov ski berg a",
        titles="Mr Mrs. Dr. Haji Sheikh Prof Capt.",
        keyboard="qwertyuiop asdfghjkl zxcvbnm",
        respellings="o>u ou>u a>e ei>ay i>y i>ee ph>f ph>v c>k ck>k ss>s ll>l mm>m kh>ch sh>ch z>s "
        "é>e í>i ü>ue Mc>Mac _>- _>0 '>0 j>dj son>sen d>t",
    ),
}
