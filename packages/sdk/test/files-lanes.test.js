import test from 'ava';
import { fileCases } from './support/file-cases.js';

fileCases(test.serial);
