/** By the second half of a double click, a button may mean the opposite, or another may have moved under the pointer. */
export function ignoreDoubleClicks(): void {
  function drop(event: MouseEvent) {
    if (event.detail < 2 || !(event.target as Element).closest('button, a')) return;
    event.preventDefault();
    event.stopImmediatePropagation();
  }
  addEventListener('click', drop, true);
}
