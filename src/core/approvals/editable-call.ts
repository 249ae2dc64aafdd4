import type { Form } from '../../contracts/channel/card.ts';
import { UserError } from '../../lib/errors.ts';
import { isRecord, parseJson } from '../../lib/json.ts';
import type { Masker } from '../../lib/secrets/masker.ts';
import type { Args, Tool } from '../tools/tool.ts';
import { forApprover } from './request.ts';

/** A call's arguments as text that a person can change, and the way back. */
export class EditableCall {
  constructor(
    private readonly tool: Tool,
    private readonly args: Args,
    private readonly masker: Masker,
  ) {}

  get fields(): Form['fields'] {
    const { properties = {}, required = [] } = this.tool.inputSchema;
    return [...new Set([...Object.keys(this.args), ...Object.keys(properties)])].map((name) => {
      const value = this.args[name];
      const text = typeof value === 'string' ? value : (JSON.stringify(value, null, 2) ?? '');
      const label = forApprover(this.masker, this.isText(name) ? name : `${name} (JSON)`);
      return { name, label, value: forApprover(this.masker, text), optional: text === '' || !required.includes(name) };
    });
  }

  /** A field that was left alone keeps its real value, masked parts and all. */
  withValues(values: Record<string, string>): Args {
    const entries = this.fields.flatMap(({ name, value: shown }): [string, unknown][] => {
      const typed = Object.hasOwn(values, name) ? values[name]?.replaceAll('\r\n', '\n') : undefined;
      if (typed === undefined || typed === shown)
        return Object.hasOwn(this.args, name) ? [[name, this.args[name]]] : [];
      if (typed === '' && !this.tool.inputSchema.required?.includes(name)) return [];
      const value = this.isText(name) ? typed : parseJson(typed);
      if (value === undefined) throw new UserError(`${name} is not valid JSON. Check its quotes and commas.`);
      return [[name, value]];
    });
    return Object.fromEntries(entries);
  }

  private isText(name: string): boolean {
    const schema = this.tool.inputSchema.properties?.[name];
    return Object.hasOwn(this.args, name)
      ? typeof this.args[name] === 'string'
      : isRecord(schema) && schema.type === 'string';
  }
}
