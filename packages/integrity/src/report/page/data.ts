// What the report hands to its script. Types only: the script shares no code, and so is one file.

/** A property of a file: its name, its recorded value, and the value that was found. */
export type Detail = readonly [label: string, recorded: string, found: string];

export type Row = readonly [path: string, remark?: string, details?: readonly Detail[]];

/** The most serious status first. */
export type Groups = readonly { readonly status: string; readonly rows: readonly Row[] }[];
