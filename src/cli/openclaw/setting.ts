import type { z } from 'zod';
import { explain } from '../../config/validate.ts';
import { isRecord } from '../../lib/json.ts';

export type Section = Record<string, unknown>;

export interface Omission {
  key: string;
  why: string;
}

const NO_COUNTERPART = 'has no counterpart here';

/** A place in another program's config. It notes what was read, so that all the rest can be listed as not carried. */
export class Setting {
  private readonly children = new Map<string, Setting>();
  private isSettled = false;
  private why?: string;

  constructor(
    readonly value: unknown,
    readonly key = '',
    readonly path = '',
  ) {}

  get exists(): boolean {
    return this.value !== undefined && this.value !== null;
  }

  at(...keys: string[]): Setting {
    const [key, ...rest] = keys;
    if (key === undefined) return this;
    const isList = Array.isArray(this.value);
    const parent = (isList || isRecord(this.value) ? this.value : {}) as Section;
    const path = isList ? `${this.path}[${key}]` : [this.path, key].filter(Boolean).join('.');
    const child =
      this.children.get(key) ?? new Setting(Object.hasOwn(parent, key) ? parent[key] : undefined, key, path);
    this.children.set(key, child);
    return child.at(...rest);
  }

  /** A key may have had another place in an earlier version. */
  or(other: Setting): Setting {
    return this.exists ? this : other;
  }

  /** The entries of a map or a list. */
  get items(): Setting[] {
    const keys = Array.isArray(this.value) || isRecord(this.value) ? Object.keys(this.value) : [];
    return keys.map((key) => this.at(key));
  }

  /** Its value, which then counts as carried. Undefined if it is absent, or is not what `schema` takes. */
  take<T>(schema: z.ZodType<T>): T | undefined {
    if (!this.exists) return undefined;
    const result = schema.safeParse(this.value, { error: explain });
    this.isSettled = true;
    if (!result.success) this.why = `can't be used here, where it ${result.error.issues[0]?.message}`;
    return result.data;
  }

  omit(why: string): undefined {
    if (this.exists) [this.isSettled, this.why] = [true, why];
  }

  /** It says nothing that would need carrying. */
  pass(): void {
    [this.isSettled, this.why] = [true, undefined];
  }

  private get isTouched(): boolean {
    return this.isSettled || [...this.children.values()].some((child) => child.exists && child.isTouched);
  }

  /** Keys alone, since any value may be a secret. */
  get omissions(): Omission[] {
    if (this.isSettled) return this.why ? [{ key: this.path, why: this.why }] : [];
    const isEmpty = !this.exists || (typeof this.value === 'object' && this.items.length === 0);
    if (isEmpty) return [];
    if (this.isTouched || !this.path) return this.items.flatMap((item) => item.omissions);
    return [{ key: this.path, why: NO_COUNTERPART }];
  }
}

/** Without the keys that have no value, or an empty section. */
export const tidy = (section: Section): Section =>
  Object.fromEntries(
    Object.entries(section).filter(
      ([, value]) => value !== undefined && !(isRecord(value) && Object.keys(value).length === 0),
    ),
  );

export const unlessEmpty = <T>(list: T[]): T[] | undefined => (list.length > 0 ? list : undefined);
