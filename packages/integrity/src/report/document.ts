import { readFileSync } from 'node:fs';
import { digestSync } from '#sdk';
import { html, Markup, scriptElement } from './markup.js';
import { STYLE } from './style.js';
import type { Verdict } from './verdict.js';
import { timeText } from './wording.js';

export interface Subject {
  /** The folder that was scanned, as it is to be shown. */
  readonly name: string;
  readonly started: string;
}

/** The whole page. Its policy lets it load nothing, and run no script but ours. */
export function documentOf({ name, started }: Subject, verdict: Verdict, body?: Markup): string {
  const script = readFileSync(new URL('./report-page.entry.js', import.meta.url), 'utf8');
  const scriptHash = digestSync('sha256', script).toString('base64');
  return html`<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; base-uri 'none'; form-action 'none'; style-src 'unsafe-inline'; script-src 'sha256-${scriptHash}'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="digestd">
<title>${verdict.headline} · ${name}</title>
<style>${new Markup(STYLE)}</style></head><body><main>
<header class="${verdict.tone}"><p class="kind">Integrity report</p>
<h1>${verdict.headline}</h1>
<p>${verdict.remarks.join(' ')}</p>
<p class="subject"><bdi class="name">${name}</bdi> <time datetime="${started}">${timeText(started)}</time></p></header>
${body}
<footer class="hint">Made by digestd. This file is the whole report, and loads nothing from elsewhere.</footer>
</main>${scriptElement(script)}</body></html>
`.text;
}
