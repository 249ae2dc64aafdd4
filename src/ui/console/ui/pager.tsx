type Turn = false | (() => void);

export function Pager({ newer, older, text }: { newer: Turn; older: Turn; text?: string }) {
  if (!newer && !older && !text) return null;
  const button = (label: string, turn: Turn) => (
    <button type="button" class="button small" aria-disabled={!turn} onClick={turn || undefined}>
      {label}
    </button>
  );
  return (
    <footer class="save">
      <p class="outcome" role="status">
        {text}
      </p>
      {button('Newer', newer)}
      {button('Older', older)}
    </footer>
  );
}
