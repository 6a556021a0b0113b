// A weigher maps text to a string whose code points sort as the collation does. Index keys store the result, so it
// must never change. Only characters that Unicode 9 had assigned are folded: their decompositions and lower cases are
// fixed by Unicode's stability policy, whichever version Node has. A test pins every weight.
import { isAscii, latin1Byte } from "./charset.js";

export type Weigher = (text: string) => string;

const letters = "\xc0-\u024f\u0370-\u0377\u037b-\u037d\u037f\u0386\u0388-\u038a\u038c\u038e-\u03a1\u03a3-\u052f";
const moreLetters = "\u0531-\u0556\u1e00-\u1eff\u2126\u212a\u212b\u2160-\u217f\u24b6-\u24e9\uff21-\uff3a\uff41-\uff5a";
const polytonicGreek =
  "\u1f00-\u1f15\u1f18-\u1f1d\u1f20-\u1f45\u1f48-\u1f4d\u1f50-\u1f57\u1f59\u1f5b\u1f5d\u1f5f-\u1f7d" +
  "\u1f80-\u1fb4\u1fb6-\u1fbc\u1fc2-\u1fc4\u1fc6-\u1fcc\u1fd0-\u1fd3\u1fd6-\u1fdb\u1fe0-\u1fec\u1ff2-\u1ff4\u1ff6-\u1ffc";
const cased = new RegExp(`[A-Z${letters}${moreLetters}${polytonicGreek}]`);

/** Spaces, superscripts, ligatures, kana, Hangul and wide forms, which the Unicode Collation Algorithm takes apart. */
const variants =
  /[\xa0\xaa\xb2\xb3\xb5\xb9\xba\u0622-\u0626\u037e\u2000-\u200a\u2011\u2024-\u2026\u202f\u203c\u2047-\u2049\u205f\u2074-\u2079\u2080-\u2089\u2122\u2460-\u2473\u3000\u3041-\u3096\u30a1-\u30fa\ufb00-\ufb06\uff01-\uff9f]/;
/* eslint-disable no-control-regex, no-misleading-character-class */
const accents = /[\u0300-\u0362\u0483-\u0489\u0591-\u05bd\u064b-\u0652\u3099\u309a]/g;
const ignorable =
  /[\0-\x08\x0e-\x1f\x7f-\x84\x86-\x9f\u0640\u200b-\u200f\u202a-\u202e\u2060-\u2064\u2066-\u206f\ufe00-\ufe0f\ufeff]/;
/* eslint-enable no-control-regex, no-misleading-character-class */

function pairs(list: string): Map<string, string> {
  return new Map(list.split(" ").map((pair) => [pair.charAt(0), pair.slice(1)]));
}

function lower(character: string): string {
  return cased.test(character) ? character.toLowerCase() : character;
}

function upperAscii(text: string): string {
  return text.replace(/[a-z]/g, (letter) => letter.toUpperCase());
}

/** Weighs one character at a time, and remembers those of the Basic Multilingual Plane. */
function byCharacter(weigh: Weigher): Weigher {
  const known = new Map<string, string>();
  return (text) => {
    let weights = "";
    for (const character of text) {
      let weight = known.get(character);
      if (weight === undefined) {
        weight = weigh(character);
        if (character.length === 1) known.set(character, weight);
      }
      weights += weight;
    }
    return weights;
  };
}

function upperCaseIfAscii(weigh: Weigher): Weigher {
  return (text) => (isAscii(text) ? text.toUpperCase() : weigh(text));
}

const ownLetters = "Йй йй";
const generalExceptions = pairs(`${ownLetters} ßS ıI ſS ςσ µμ ϐβ ϑθ ϕφ ϖπ ϰκ ϱρ ϲσ ẛS`);

export const weighGeneral = upperCaseIfAscii(
  byCharacter((character) => {
    if (character.length > 1) return "\ufffd";
    if (!cased.test(character) && character !== "µ") return upperAscii(character);
    return generalExceptions.get(character) ?? upperAscii(lower(character.normalize("NFD").charAt(0)));
  }),
);

const swedishExceptions = pairs("å[ ä\\ æ\\ ö] üY ðD ßß øØ þÞ ÿÿ");

export const weighLatin1Bytes = byCharacter((character) =>
  character > "\xff" ? String.fromCharCode(latin1Byte(character)) : character,
);

export const weighSwedish = upperCaseIfAscii(
  byCharacter((character) => {
    if (character < "\xc0" || character > "\xff") return upperAscii(weighLatin1Bytes(character));
    return swedishExceptions.get(lower(character)) ?? weighGeneral(character);
  }),
);

/** Case alone is ignored. */
export const weighCaseless = upperCaseIfAscii(byCharacter((character) => upperAscii(lower(character))));

const smallKana = "ァア ィイ ゥウ ェエ ォオ ッツ ャヤ ュユ ョヨ ヮワ ヵカ ヶケ";

interface Edition {
  /** ASCII punctuation in its order, all of which sorts before the digits. */
  readonly punctuation: string;
  readonly exceptions: string;
  readonly knowsSupplementary: boolean;
}

function unicodeWeigher(edition: Edition): Weigher {
  const order = ` ${edition.punctuation}0123456789abcdefghijklmnopqrstuvwxyz`;
  const exceptions = pairs(`йй ґг ßss œoe ςσ ${smallKana} ${edition.exceptions}`);
  const rank = (character: string): string => {
    const position = order.indexOf(character);
    return position >= 0 ? String.fromCharCode(0x20 + position) : character;
  };
  const plain = (part: string): string => {
    const isHiragana = part >= "\u3041" && part <= "\u3096";
    const letter = isHiragana ? String.fromCharCode(part.charCodeAt(0) + 0x60) : lower(part);
    return exceptions.get(letter) ?? letter;
  };
  const simplify = (character: string): string => {
    const parts = cased.test(character) || variants.test(character) ? character.normalize("NFKD") : character;
    return Array.from(parts.replace(accents, ""), plain).join("");
  };
  return byCharacter((character) => {
    if (character.length > 1) return edition.knowsSupplementary ? character : "\ufffd";
    if (ignorable.test(character)) return "";
    return Array.from(exceptions.get(lower(character)) ?? simplify(character), rank).join("");
  });
}

const olderPunctuation = "`^_-,;:!?.'\"()[]{}@*/\\&#%+<=>|~$";
const struckLetters = "æae ðd đd ħh ŀl łl øo";
/** Later editions take these for a base letter with an accent. */
const cyrillicLetters = "її ѓѓ ќќ ўў ѷѷ ӑӑ ӓӓ ӗӗ ӛӛ ӝӝ ӟӟ ӥӥ ӧӧ ӫӫ ӭӭ ӱӱ ӳӳ ӵӵ ӹӹ";

export const weighUnicode4 = unicodeWeigher({
  punctuation: olderPunctuation,
  exceptions: cyrillicLetters,
  knowsSupplementary: false,
});
export const weighUnicode5 = unicodeWeigher({
  punctuation: olderPunctuation,
  exceptions: `${cyrillicLetters} ${struckLetters}`,
  knowsSupplementary: true,
});
export const weighUnicode9 = unicodeWeigher({
  punctuation: "_-,;:!?.'\"()[]{}@*/\\&#%`^+<=>|~$",
  exceptions: `\xad ${struckLetters}`,
  knowsSupplementary: true,
});

/** Breaks ties between texts that differ in accents alone. */
export const weighAccents = byCharacter((character) => {
  if (ignorable.test(character)) return "";
  const parts = cased.test(character) ? lower(character).normalize("NFD") : character;
  return parts.replace(accents, (accent) => String.fromCodePoint(0x10fc00 + (accent.charCodeAt(0) & 0x3ff)));
});

/** Breaks ties between texts that differ in case alone: the lower comes first. */
export const weighCase = byCharacter((character) => {
  if (weighUnicode9(character) === "") return "";
  return lower(character) === character ? "a" : "b";
});
