import { z } from 'zod';
import type { Env } from '../../config/conform.ts';
import { isRecord } from '../../lib/json.ts';
import { kindsIn } from '../../lib/secrets/detect.ts';
import type { Setting } from './setting.ts';

const REFERENCE = /\$\{([A-Za-z_]\w*)\}/g;

export const hasReference = (text: string): boolean => text.search(REFERENCE) >= 0;

/** What a config file must say to mean this text, where a whole `$NAME` would read a variable. */
export const literal = (text: string): string => text.replace(/^\$+[A-Za-z_]\w*$/, '$$$&');

export const SECRET_NAME =
  /key|token|secret|passw|auth|credential|cookie|webhook|(?:\b|_)(?:pat|pass|pwd|dsn)(?:\b|_)/i;

/** Errs towards yes: a harmless value in `.env` costs little, and a config is shared and committed. */
function mayHoldSecret(text: string): boolean {
  const names = text.split(/[^\w=:-]+/).flatMap((word) => /^([\w-]+)[=:]/.exec(word)?.[1] ?? []);
  const isOpaque = (word: string) => word.length >= 20 && /\d/.test(word) && /[a-z]/i.test(word);
  return (
    kindsIn(text).includes('secret') ||
    /:\/\/[^/\s]*@|\bBearer\s/.test(text) ||
    names.some((name) => SECRET_NAME.test(name)) ||
    text.split(/[^\w-]+/).some(isOpaque)
  );
}

/** Keeps secrets out of the new config: each becomes a variable, and its value goes to `.env`. */
export class Secrets {
  /** Undefined for one that the config reads, and whose value is not known. */
  readonly variables = new Map<string, string | undefined>();
  private readonly inConfig: Map<string, Setting>;

  constructor(
    env: Setting,
    /** The `.env` beside OpenClaw's config. */
    private readonly beside: Env,
  ) {
    const given = [...env.items, ...env.at('vars').items].filter(({ value }) => typeof value === 'string');
    this.inConfig = new Map(given.map((setting) => [setting.key, setting]));
    for (const setting of given) setting.omit('is read by nothing that was carried');
  }

  has(name: string): boolean {
    return this.inConfig.has(name) || Boolean(this.beside[name]);
  }

  need(name: string): string {
    const own = this.inConfig.get(name);
    own?.pass();
    const value = this.beside[name] ?? (own && !hasReference(String(own.value)) ? String(own.value) : undefined);
    this.variables.set(name, this.variables.get(name) ?? (value || undefined));
    return `$${name}`;
  }

  /** A text that may hold `${NAME}`. */
  follow(text: string): string {
    for (const [, name = ''] of text.matchAll(REFERENCE)) this.need(name);
    return literal(text);
  }

  /** A text that is no secret by its key, such as an address or an argument, and may still hold one. */
  guard(text: string, name: string, isSecret = false): string {
    if (!hasReference(text)) return isSecret || mayHoldSecret(text) ? this.store(name, text) : literal(text);
    return this.follow(text);
  }

  store(wanted: string, value: string): string {
    const stem = wanted.toUpperCase().replace(/\W+/g, '_').replace(/^\d/, '_$&');
    const isTaken = (name: string) => this.has(name) || (this.variables.get(name) ?? value) !== value;
    let name = stem;
    for (let count = 2; isTaken(name); count++) name = `${stem}_${count}`;
    this.variables.set(name, value);
    return `$${name}`;
  }

  /** `name` is for a secret that has no variable yet. */
  take(setting: Setting, name: string): string | undefined {
    if (isRecord(setting.value)) {
      if (setting.value.source === 'env')
        return this.need(String(setting.take(z.object({ id: z.string() }))?.id ?? name));
      setting.omit(`is in a store of OpenClaw's own. Set ${name} in its place`);
      return this.need(name);
    }
    const text = setting.take(z.string().trim());
    if (!text) return undefined;
    const [, variable] = /^\$\{?([A-Z_][A-Z\d_]*)\}?$/.exec(text) ?? /^([A-Z][A-Z\d_]*_KEY)$/.exec(text) ?? [];
    if (variable) return this.need(variable);
    return hasReference(text) ? this.follow(text) : this.store(name, text);
  }
}
