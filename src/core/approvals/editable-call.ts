import type { Form } from '../../contracts/channel/card.ts';
import { UserError } from '../../lib/errors.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import { readMarkers, spellOut } from '../../lib/markers.ts';
import { type DataKind, placeholder, redact } from '../../lib/secrets/detect.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Args, Tool } from '../tools/tool.ts';
import { forApprover } from './request.ts';

const ANY_PLACEHOLDER = /‹masked:[\w#]{1,20}›/g;

/** One argument as its form shows it. */
interface Field {
  name: string;
  isText: boolean;
  /** All of its lines end so. A form's box has only one kind of line end. */
  isCrlf: boolean;
  shown: string;
}

/** A call's arguments as text that a person can change, and the way back, on which nothing else changes. */
export class EditableCall {
  /** Each hidden value has a placeholder of its own, so it is found again wherever the edit moves it. */
  private readonly hidden = new Map<string, string>();
  private readonly secrets = new Set<string>();
  /** Placeholders that the arguments hold as plain text. */
  private readonly literal: Set<string>;
  private readonly fields: Field[];

  constructor(
    private readonly tool: Tool,
    private readonly args: Args,
    private readonly masker: Masker,
    /** The personal data that the card hides, besides secrets. */
    private readonly redacted: readonly DataKind[],
  ) {
    this.literal = new Set(JSON.stringify(args).match(ANY_PLACEHOLDER));
    const possible = tool.editsOnlyGiven ? [] : Object.keys(tool.inputSchema.properties ?? {});
    const names = new Set([...Object.keys(args), ...possible]);
    this.fields = [...names].map((name) => this.toField(name));
  }

  get formFields(): Form['fields'] {
    return this.fields.map(({ name, isText, shown }) => ({
      name,
      label: forApprover(this.masker, isText ? name : `${name} (JSON)`),
      value: shown,
      optional: shown === '' || !this.isRequired(name),
    }));
  }

  withValues(values: Record<string, string>): Args {
    const entries = this.fields.flatMap((field): [string, unknown][] => {
      const { name, shown } = field;
      const typed = Object.hasOwn(values, name) ? values[name]?.replaceAll('\r\n', '\n') : undefined;
      if (typed === undefined || typed === shown)
        return Object.hasOwn(this.args, name) ? [[name, this.args[name]]] : [];
      if (typed === '' && !this.isRequired(name)) return [];
      const text = this.read(typed, field);
      const value = field.isText ? text : parseJson(text);
      if (value === undefined) throw new UserError(`${name} is not valid JSON. Check its quotes and commas.`);
      return [[name, value]];
    });
    return Object.fromEntries(entries);
  }

  private toField(name: string): Field {
    const schema = this.tool.inputSchema.properties?.[name];
    const value = Object.hasOwn(this.args, name) ? this.args[name] : undefined;
    const isText = value === undefined ? isRecord(schema) && schema.type === 'string' : typeof value === 'string';
    const text = typeof value === 'string' ? value : (JSON.stringify(value, null, 2) ?? '');
    const isCrlf = text.includes('\r\n') && !/(?<!\r)\n/.test(text);
    const masked = redact(
      this.masker.mask(text, (secret) => this.hide(secret, 'secret')),
      this.redacted,
      (found, kind) => this.hide(found, kind),
    );
    return { name, isText, isCrlf, shown: spellOut(isCrlf ? masked.replaceAll('\r\n', '\n') : masked) };
  }

  private hide(value: string, kind: DataKind): string {
    if (kind === 'secret') this.secrets.add(value);
    const what = kind === 'secret' ? value.length : kind;
    for (let number = 1; ; number++) {
      const candidate = placeholder(number === 1 ? what : `${what}#${number}`);
      if (this.literal.has(candidate) || (this.hidden.get(candidate) ?? value) !== value) continue;
      this.hidden.set(candidate, value);
      return candidate;
    }
  }

  private read(typed: string, { name, isCrlf }: Field): string {
    const plain = readMarkers(typed);
    const text = (isCrlf ? plain.replaceAll('\n', '\r\n') : plain).replace(ANY_PLACEHOLDER, (found) => {
      const value = this.literal.has(found) ? found : this.hidden.get(found);
      if (value === undefined)
        throw new UserError(`${found} in ${name} is not the real value, and stands for none of this call. Remove it.`);
      return value;
    });
    // A secret is known by what stands around it. Without that, the next card and the trail would show it.
    const [before, after] = [plain, this.masker.mask(text)];
    if ([...this.secrets].some((secret) => after.split(secret).length > before.split(secret).length))
      throw new UserError(`That would uncover a masked value in ${name}. Leave the text right around it as it is.`);
    return text;
  }

  private isRequired(name: string): boolean {
    return this.tool.inputSchema.required?.includes(name) ?? false;
  }
}
