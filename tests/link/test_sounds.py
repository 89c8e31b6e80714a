import pytest

from uncounted.link import sounds


def said(name):
    return sounds.sound(sounds.words(name))


@pytest.mark.parametrize(
    "spellings",
    [
        # The Bushehr paper's own examples, but for Begum, which differs by a vowel.
        "رحمان|رحمن",
        "حمزه|همزه",
        "آیشه|عایشه|عائشة",
        "زنگویی|زنگوئی",
        "اسماعیل|اسمائیل|اسمعیل|إسماعيل",
        "علی نژاد|علی\u200cنژاد|علينژاد",
        "حسن پور|حسنپور",
        "ترک زاده|تركزاده",
        "سید علی|سیدعلی|حاج علی|علی|آقای دکتر علی",
        "عبد الله|عبدالله|الحاج عبدالله",
        "الجبوري|جبوري",
        "مُحَمَّد|محمـد",
        'ד"ר דוד|דָּוִד|הרב דוד|דוד ז״ל',
        "Dr. Philip|Filip|PHILLIP",
        "O'Brien|OBrien|O’Brien",
        "۱۳۷۹|١٣٧٩|1379",
    ],
)
def test_spellings_of_one_name_sound_alike(spellings):
    assert len({said(name) for name in spellings.split("|")}) == 1


@pytest.mark.parametrize(
    "names", ["حسن|حسین", "حمید|حامد", "حاجی زاده|سید زاده", "سید|حاج", "Maria|Mario", "1100|10"]
)
def test_different_names_stay_different(names):
    assert len({said(name) for name in names.split("|")}) == 2


@pytest.mark.parametrize("names", ["بیگم|بگم", "אהרון|אהרן", "Mohammad|Muhamed", "Osama|Usama"])
def test_vowels_do_not_change_the_skeleton(names):
    assert len({sounds.skeleton(said(name)) for name in names.split("|")}) == 1
