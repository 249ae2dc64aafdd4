import type { z } from 'zod';
import { didYouMean } from './suggest.ts';
import { clip, plural } from './text.ts';

export const KINDS: Record<string, string> = {
  string: 'text',
  int: 'a whole number',
  number: 'a number',
  boolean: 'true or false',
  array: 'a list',
};

const FORMATS: Record<string, string> = {
  email: 'must be an email address, such as ada@example.com',
  url: 'must be an address, such as https://example.com',
  datetime: 'must be a time, such as 2027-03-01T14:30:00Z',
  date: 'must be a date, such as 2027-03-01',
};

const figure = (n: number | bigint): string => n.toLocaleString('en-US');

/**
 * A zod error map, for complaints that follow the name of a field. A schema's own message comes first. Values are left
 * out, because a misplaced one may be a secret.
 */
export function plainWords(issue: z.core.$ZodRawIssue): string {
  switch (issue.code) {
    case 'invalid_type':
      return `${issue.input === undefined ? 'is missing. It ' : ''}must be ${KINDS[issue.expected] ?? 'an object'}`;
    case 'invalid_value': {
      const options = issue.values.map(String);
      return `must be one of: ${options.join(', ')}.${didYouMean(clip(String(issue.input), 100), options)}`;
    }
    case 'too_small':
      if (issue.origin !== 'string' && issue.origin !== 'array')
        return `must be ${issue.inclusive ? 'at least' : 'above'} ${figure(issue.minimum)}`;
      if (Number(issue.minimum) <= 1) return 'must not be empty';
      return `needs at least ${figure(issue.minimum)} ${issue.origin === 'string' ? 'characters' : 'entries'}`;
    case 'too_big':
      if (typeof issue.input === 'string')
        return `is too long. It has ${plural(issue.input.length, 'character')}, and can have ${figure(issue.maximum)}`;
      if (issue.origin === 'array') return `has too many entries. It can have ${figure(issue.maximum)}`;
      return `must be ${issue.inclusive ? 'at most' : 'below'} ${figure(issue.maximum)}`;
    case 'invalid_format':
      return FORMATS[issue.format] ?? `has the wrong form${issue.pattern ? `. It must match ${issue.pattern}` : ''}`;
    case 'unrecognized_keys':
      return `has no field ${issue.keys
        .slice(0, 5)
        .map((key) => JSON.stringify(clip(key, 60)))
        .join(' or ')}. Check the spelling`;
    case 'invalid_key':
      return issue.issues[0]?.message ?? 'has a key of the wrong form';
    case 'invalid_union': {
      // Where the value is of only one option's kind, that option's complaint says it all.
      const [fitting, other] = issue.errors.filter(
        ([first]) => first?.code !== 'invalid_type' || first.path.length > 0,
      );
      if (!other && fitting?.[0]?.code === 'custom') return fitting[0].message;
      const options = new Set(issue.errors.flatMap((option) => option[0]?.message ?? []));
      return `has the wrong form${options.size > 0 ? `: ${[...options].join(', or ')}` : ''}`;
    }
    default:
      return 'has the wrong form';
  }
}
