import test from 'ava';
import { fileCases } from './support/file-cases.js';

process.env.DIGESTD_ADDON = 'off';
fileCases(test.serial);
