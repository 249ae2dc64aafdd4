import { isPersonalAddress } from './addresses.ts';
import { replaceCredentials } from './patterns.ts';

export const DATA_KINDS = ['secret', 'email', 'iban', 'card', 'ssn', 'phone'] as const;

export type DataKind = (typeof DATA_KINDS)[number];

type Replacer = (text: string, replace: (found: string) => string) => string;

const digitsOf = (text: string): string => text.replace(/\D/g, '');

/** The first digits and lengths that the large card networks issue. One number in ten passes the checksum by chance. */
const CARD_NUMBER = /^(?:4\d{12}(?:\d{3}){0,2}|(?:5[0-8]|2[2-7]|35)\d{14}|3[47]\d{13}|3[0689]\d{12}|6\d{15,18})$/;

function passesLuhn(digits: string): boolean {
  const weighted = [...digits].reverse().map((digit, place) => Number(digit) * (place % 2 ? 2 : 1));
  return weighted.reduce((sum, value) => sum + (value > 9 ? value - 9 : value), 0) % 10 === 0;
}

/** An unbroken run of 17 or 18 digits is an id, such as Discord's, far more often than one of the few such cards. */
const isCard = (text: string): boolean =>
  !/^\d{17,18}$/.test(text) && CARD_NUMBER.test(digitsOf(text)) && passesLuhn(digitsOf(text));

function isIban(text: string): boolean {
  const compact = text.replaceAll(' ', '');
  const number = [...compact.slice(4), ...compact.slice(0, 4)]
    .map((character) => Number.parseInt(character, 36))
    .join('');
  return compact.length >= 15 && BigInt(number) % 97n === 1n;
}

/** A match may have swallowed the group that follows it, such as an expiry year, so shorter ones are tried too. */
const checked =
  (pattern: RegExp, isValid: (found: string) => boolean = () => true): Replacer =>
  (text, replace) =>
    text.replace(pattern, (match) => {
      for (let end = match.length; end > 0; end = match.lastIndexOf(' ', end - 1)) {
        if (isValid(match.slice(0, end))) return replace(match.slice(0, end)) + match.slice(end);
      }
      return match;
    });

const ADDRESS = /(?<![\w.%+-])[\w.%+-]{1,64}@(?:[a-z\d-]{1,63}\.){1,8}[a-z]{2,24}\b/gi;

// Every repetition is bounded, so a scan takes linear time.
const REPLACERS: Record<DataKind, Replacer> = {
  secret: replaceCredentials,
  email: (text, replace) =>
    text.replace(ADDRESS, (found, offset) => (isPersonalAddress(found, offset, text) ? replace(found) : found)),
  iban: checked(/\b[A-Z]{2}\d{2}(?: ?[A-Z\d]{4}){2,7}(?: ?[A-Z\d]{1,3})?\b/g, isIban),
  card: checked(/(?<![\w-]|(?<![A-Za-z.])\.)[2-6]\d{3}(?:[ -]?\d){9,15}(?![\w-])/g, isCard),
  ssn: checked(/(?<![\w-])(?!000|666|9)\d{3}-(?!00)\d{2}-(?!0000)\d{4}(?![\w-])/g),
  phone: checked(
    /(?<![\w+-]|\d\.)(?:\+[1-9](?:[ .-]?\(?\d\)?){7,14}|(?:\([2-9]\d{2}\) ?|[2-9]\d{2}[.-])\d{3}[.-]\d{4})(?![\w-]|\.\d)/g,
  ),
};

/** Stands where something was hidden. A secret shows its length, and personal data its kind. */
export const placeholder = (what: string | number): string => `‹masked:${what}›`;

export const PLACEHOLDER = new RegExp(placeholder(`(?:\\d+|${DATA_KINDS.join('|')})`));

const placeholderFor = (found: string, kind: DataKind): string => placeholder(kind === 'secret' ? found.length : kind);

export function redact(text: string, kinds: readonly DataKind[], hide = placeholderFor): string {
  return DATA_KINDS.filter((kind) => kinds.includes(kind)).reduce(
    (rest, kind) => REPLACERS[kind](rest, (found) => hide(found, kind)),
    text,
  );
}

export const kindsIn = (text: string): DataKind[] => DATA_KINDS.filter((kind) => redact(text, [kind]) !== text);
