import type { ComponentChildren } from 'preact';

export type Column<Row> = [heading: string, cell: (row: Row) => ComponentChildren, kind?: 'number' | 'actions'];

interface Props<Row> {
  rows: Row[];
  rowKey(row: Row): string;
  columns: Column<Row>[];
  empty?: ComponentChildren;
}

/** On a phone each row becomes a block, whose cells bear their headings. */
export function Table<Row>({ rows, rowKey, columns, empty }: Props<Row>) {
  if (rows.length === 0) return <>{empty}</>;
  return (
    <table class="table">
      <thead>
        <tr>
          {columns.map(([heading, , kind]) => (
            <th scope="col" class={kind}>
              <span class={kind === 'actions' ? 'unseen' : undefined}>{heading}</span>
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={rowKey(row)}>
            {columns.map(([heading, cell, kind]) => (
              <td class={kind} data-label={heading}>
                <div>{cell(row)}</div>
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
