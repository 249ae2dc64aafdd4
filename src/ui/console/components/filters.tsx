import type { ComponentChildren } from 'preact';
import { useEffect, useLayoutEffect, useRef } from 'preact/hooks';
import type { WireNames } from '../../../contracts/wire/names.ts';
import { useData } from '../data.ts';
import { type Query, queryText, useQuery } from '../router.ts';

const TYPING_MS = 300;

const controlsOf = (form: HTMLFormElement | null) => [
  ...(form?.querySelectorAll<HTMLInputElement | HTMLSelectElement>('[name]') ?? []),
];

const readForm = (form: HTMLFormElement | null): Query =>
  Object.fromEntries(controlsOf(form).map(({ name, value }) => [name, value.trim()]));

interface Props {
  /** Adds a button that downloads all that the filter matches from this route. */
  exports?: string;
  /** Of the address, and kept although no field shows them. */
  keeps?: string[];
  summary?: ComponentChildren;
  children: ComponentChildren;
}

/** Its fields apply as they are typed, and are the address's query, so the list, its link and its export agree. */
export function Filters({ exports, keeps = [], summary, children }: Props) {
  const [query, setQuery] = useQuery();
  const form = useRef<HTMLFormElement>(null);
  const timer = useRef<number>(undefined);
  const kept = Object.fromEntries(keeps.map((name) => [name, query[name]]));
  const typed = () => ({ ...readForm(form.current), ...kept });

  function apply() {
    clearTimeout(timer.current);
    if (controlsOf(form.current).some(({ name, value }) => value.trim() !== (query[name] ?? '')))
      setQuery(typed(), 'replace');
  }
  useLayoutEffect(() => {
    for (const control of controlsOf(form.current)) {
      const given = query[control.name] ?? '';
      const wanted = control instanceof HTMLSelectElement ? given.toLowerCase() : given;
      // The address may have a time, or how long ago, which a date picker would drop.
      if (control.type === 'date' && !/^(?:\d{4}-\d\d-\d\d)?$/.test(wanted)) control.setAttribute('type', 'text');
      if (control.value.trim() !== wanted) control.value = wanted;
      if (wanted) control.closest('details')?.setAttribute('open', '');
    }
  }, [queryText(query)]);
  useEffect(() => () => clearTimeout(timer.current), []);

  function onInput() {
    clearTimeout(timer.current);
    timer.current = setTimeout(apply, TYPING_MS);
  }
  function onSubmit(event: SubmitEvent) {
    event.preventDefault();
    apply();
  }
  function exportTyped({ currentTarget }: { currentTarget: HTMLAnchorElement }) {
    currentTarget.href = exports + queryText(typed());
    apply();
  }
  const { before: _, page: __, ...filter } = query;
  return (
    <search>
      <form class="filters" aria-label="Filter" ref={form} onInput={onInput} onSubmit={onSubmit}>
        {children}
        {/* Without one, Enter submits no form of several fields. */}
        <button type="submit" hidden />
        {(exports || summary) && (
          <footer class="row">
            {summary}
            {queryText(filter) && (
              <a key="clear" href={location.pathname}>
                Clear the filter
              </a>
            )}
            {exports && (
              <a key="export" class="button small" href={exports + queryText(filter)} download onClick={exportTyped}>
                Export CSV
              </a>
            )}
          </footer>
        )}
      </form>
    </search>
  );
}

interface FieldProps {
  label: string;
  name: string;
  hint?: string;
  type?: 'search' | 'date';
  /** The id of a datalist. */
  list?: string;
  options?: readonly (readonly [string, string])[];
}

export const FilterField = ({ label, name, hint, type, list, options }: FieldProps) => (
  // biome-ignore lint/a11y/noLabelWithoutControl: either branch is one
  <label class={type === 'search' ? 'field wide' : 'field'}>
    {label}
    {options ? (
      <select name={name}>
        <option value="">Any</option>
        {options.map(([value, text]) => (
          <option value={value}>{text}</option>
        ))}
      </select>
    ) : (
      <input
        name={name}
        type={type}
        list={list}
        placeholder={hint}
        spellcheck={false}
        autocomplete="off"
        maxLength={200}
      />
    )}
  </label>
);

/** The datalists `people` and `channels`. Where two have one name, each is offered by its id. */
export function NameLists() {
  const { data } = useData<WireNames>('/names/known', { follows: false });
  return (['people', 'channels'] as const).map((kind) => {
    const all = data?.[kind] ?? [];
    const counts = new Map<string, number>();
    for (const { name } of all) counts.set(name, (counts.get(name) ?? 0) + 1);
    return (
      <datalist id={kind}>
        {all.map(({ id, name }) =>
          counts.get(name) === 1 ? <option value={name} label={id} /> : <option value={id} label={name} />,
        )}
      </datalist>
    );
  });
}
