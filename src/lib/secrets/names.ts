/** Tells a name in source code from a credential that stands in the same place. In doubt, it is a credential. */

const PARTS = /[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+/g;
/** A version or a size, as in `Utf8`, `Sha256` and `X509`. A year or `123` is what people put in a password. */
const NUMBER_IN_A_NAME = /^(?:\d{1,2}|128|256|384|509|512)$/;

/** Three short words or more, which may be abbreviations. */
const SNAKE_CASE = /^(?:[a-z]{2,12}\d?(?:_[a-z]{1,12}\d?){2,}|[A-Z]{2,12}\d?(?:_[A-Z]{1,12}\d?){2,})$/;

/** Each letter with those that usually follow it: a quarter of all pairs, and nine in ten of those in English words. */
const FOLLOWERS = `a:bcdgilmnprstuvy b:aeilou c:aehiklortu d:aeios e:acdefglmnpqrstvx f:aefio g:ei h:aeio i:abcdefglmnoprstvz k:ei l:adeilosuy m:aeiop
  n:acdeginost o:acdlmnoprstuvw p:aeiloprt q:u r:acdeimnorsty s:acehiopstu t:acehiorstuy u:beilmnprst v:aei w:aei x:t y:p`;
const USUAL_PAIRS = new Set(
  FOLLOWERS.split(/\s+/).flatMap((entry) => [...entry.slice(2)].map((next) => entry.charAt(0) + next)),
);

const pairsOf = (word: string): string[] =>
  [...word.slice(1)].map((next, at) => (word.charAt(at) + next).toLowerCase());

/** Made of words, as hardly any random text is. */
function isName(value: string): boolean {
  if (!/^[A-Za-z_]\w*$/.test(value) || /^[\da-f]+$/i.test(value)) return false;
  if (SNAKE_CASE.test(value)) return true;
  const parts = value.match(PARTS) ?? [];
  const numbers = parts.filter((part) => /\d/.test(part));
  const words = parts.filter((part) => !/\d/.test(part));
  const letters = words.join('').length;
  if (numbers.length > 2 || !numbers.every((number) => NUMBER_IN_A_NAME.test(number))) return false;
  const isJoined = /_|[a-z]\d*[A-Z]/.test(value);
  const pairs = words.flatMap(pairsOf);
  const usual = pairs.filter((pair) => USUAL_PAIRS.has(pair));
  return isJoined && letters >= 3.25 * words.length && usual.length >= 0.7 * pairs.length;
}

/** `label` is such as `token: `, with any opening quote, and `after` is the text that follows the value. */
export function isCode(label: string, value: string, after: string): boolean {
  if (!/(?:=|: ?| = )$/.test(label)) return false;
  // People choose passwords and secrets, and make them of words. Tokens and keys are issued, and hold no bracket.
  const isIssued = /token|key/i.test(label);
  if (/^[([]/.test(after)) return isIssued || isName(value);
  if (!isName(value)) return false;
  // Without spaces it is a variable of the environment, a URL's query or a connection string, or else an argument.
  if (!label.endsWith(' ')) return isIssued && /^[,)]/.test(after);
  return isIssued || /^(?:[;)<]|\??\.[A-Za-z_]| [=|] )/.test(after);
}

/** A CSS class such as `sk-fading-circle-container`, or a package's name. A key has a vendor's prefix or a random run. */
export function isClassName(token: string): boolean {
  if (!token.startsWith('sk-') || /^sk-(?:ant|proj|or|svcacct|admin|live|test)-/.test(token)) return false;
  return token.split(/[-_]+/).every((part) => /^(?:[a-z]{0,15}\d{0,2})$/.test(part) || isName(part));
}
