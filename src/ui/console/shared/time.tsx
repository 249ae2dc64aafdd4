const formats = (timeStyle: 'short' | 'medium') => ({
  clock: new Intl.DateTimeFormat(undefined, { timeStyle }),
  calendar: new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle }),
});

const [ROUGH, EXACT] = [formats('short'), formats('medium')];

export function Time({ at, exact }: { at: number | string; exact?: boolean }) {
  const date = new Date(at);
  // A row of the audit trail that was tampered with may hold anything.
  if (Number.isNaN(date.getTime())) return <span>{at}</span>;
  const { clock, calendar } = exact ? EXACT : ROUGH;
  const today = date.toDateString() === new Date().toDateString();
  return (
    <time dateTime={date.toISOString()} title={calendar.format(date)}>
      {(today ? clock : calendar).format(date)}
    </time>
  );
}
