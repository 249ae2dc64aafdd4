import { isClassName, isCode } from './names.ts';

/**
 * Credentials known by their shape. No pattern matches a space, a quote, a slash or shell punctuation, so a mask
 * covers part of one word at most and cannot hide the rest of a command.
 */
const TOKEN_SHAPES = [
  /xox[abeprs]-[A-Za-z0-9-]{10,250}/, // Slack
  /xapp-[A-Za-z0-9-]{10,250}/,
  /sk-[A-Za-z0-9_-]{20,250}/, // Anthropic, OpenAI, OpenRouter
  /[rs]k_(?:live|test)_[A-Za-z0-9]{16,250}/, // Stripe
  /gh[oprsu]_[A-Za-z0-9]{20,250}/, // GitHub
  /github_pat_\w{20,250}/,
  /glpat-[\w-]{20,250}/, // GitLab
  /cst_[0-9a-f]{48}/, // Ours
  /npm_[A-Za-z0-9]{36}/,
  /(?:AKIA|ASIA)[A-Z0-9]{16}/, // AWS key id
  /AIza[\w-]{35}/, // Google
  /\d{8,12}:AA[\w-]{33}/, // Telegram
  /eyJ[\w-]{8,500}\.eyJ[\w-]{8,4000}\.[\w-]{8,1000}/, // JWT
];

const TOKEN = new RegExp(`(?<![A-Za-z0-9_-])(?:${TOKEN_SHAPES.map((shape) => shape.source).join('|')})`, 'g');

/** Credentials known by what stands before them. The value needs a digit, which spares ordinary words. */
const LABELLED =
  /(authorization["']?: ?["']?(?:bearer|basic|token) |(?:password|passwd|secret|token|api[_-]?key|access[_-]?key)["']?(?:=|: ?| = )["']?)((?=[\w+-]{0,250}\d)[\w+-]{12,250})/gi;

const URL_PASSWORD = /(:\/\/[\w.%-]{1,100}:)([\w.%+-]{4,250})(?=@)/g;

/** A key's body may hold slashes, as a path does, so only its long mixed-case runs are masked. */
const PRIVATE_KEY = /-----BEGIN [A-Z ]{0,20}PRIVATE KEY-----[A-Za-z0-9+/=\s\\]{1,20000}/g;
const KEY_MATERIAL = /[A-Za-z0-9+]{12,}/g;

/** Passes each credential in `text` through `replace`. */
export function replaceCredentials(text: string, replace: (secret: string) => string): string {
  const keepLabel = (_: string, label: string, secret: string) => label + replace(secret);
  const unlessCode = (match: string, label: string, value: string, offset: number, whole: string) => {
    const end = offset + match.length;
    return isCode(label, value, whole.slice(end, end + 3)) ? match : label + replace(value);
  };
  const inKey = (run: string) => (/[a-z]/.test(run) && /[A-Z]/.test(run) ? replace(run) : run);
  return text
    .replace(PRIVATE_KEY, (key) => key.replace(KEY_MATERIAL, inKey))
    .replace(TOKEN, (token) => (isClassName(token) ? token : replace(token)))
    .replace(LABELLED, unlessCode)
    .replace(URL_PASSWORD, keepLabel);
}
