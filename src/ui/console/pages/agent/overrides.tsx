import type { WireAgent } from '../../../../contracts/wire/api.ts';
import { Badge } from '../../components/badge.tsx';

export const SourceBadge = ({ agent: { source, overrides, isDefault, isPersonal } }: { agent: WireAgent }) => (
  <span class="badges">
    {isDefault && <Badge>Default</Badge>}
    {isPersonal && <Badge>Personal</Badge>}
    <Badge>{source === 'config' ? 'From the config file' : 'Has its own file'}</Badge>
    {overrides && <Badge tone="accent">Changed here</Badge>}
  </span>
);

function inWords(value: unknown): string {
  if (Array.isArray(value)) return value.map(inWords).join(typeof value[0] === 'object' ? '; ' : ', ');
  if (value && typeof value === 'object')
    return Object.entries(value)
      .map(([key, inner]) => `${key}: ${inWords(inner) || 'none'}`)
      .join(', ');
  return String(value ?? '');
}

type Overridable = keyof WireAgent | 'delegates' | 'skills';

/** Beside a field that lies over the config: what the file itself says. */
export function Overridden({ agent, field, label }: { agent: WireAgent; field: Overridable; label?: string }) {
  const configured = agent.overrides?.configured;
  if (!configured || !(field in configured)) return null;
  const text = inWords(configured[field]);
  return (
    <p class="overridden">
      <Badge tone="accent">{label ? `${label} changed here` : 'Changed here'}</Badge>
      <span>
        {text ? (
          <>
            The config file says <code>{text}</code>
          </>
        ) : (
          'The config file sets none.'
        )}
      </span>
    </p>
  );
}
