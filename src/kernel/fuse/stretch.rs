//! Vector registers for one stretch of arithmetic. When they run out, the value that is needed
//! last makes room (Belady's rule).

use rustc_hash::FxHashMap;

use super::super::script::{Code, Instruction};
use super::super::tape::Tape;
use super::encode::{Assembler, Comparison, Opcode, Operand};

struct Value {
    vector: Option<u8>,
    memory: Option<Operand>,
    /// The instructions that are still to read it, the nearest last.
    readers: Vec<usize>,
}

struct Emitter<'a> {
    assembler: &'a mut Assembler,
    values: Vec<Value>,
    /// The value in each vector register.
    holders: Vec<Option<usize>>,
    /// The arguments of the instruction in hand, which must stay where they are.
    busy: Vec<usize>,
    free_spills: Vec<usize>,
    spills: usize,
}

/// Returns how many lines it spills to. `width` lines lie between the tape's registers.
pub(super) fn emit(
    stretch: &[Instruction],
    tape: &Tape,
    width: usize,
    assembler: &mut Assembler,
) -> usize {
    let home = |place: u32| match (place as usize).checked_sub(tape.direct.len()) {
        None => Operand::Column(place),
        Some(0) => Operand::Uniform(place),
        Some(later) => match tape.constants.get(later - 1) {
            Some(line) => Operand::Constant(line.0[0]),
            None => Operand::Scratch((later - 1 - tape.constants.len()) * width),
        },
    };
    let (mut values, mut present, mut steps) = (Vec::new(), FxHashMap::default(), Vec::new());
    for (now, instruction) in stretch.iter().enumerate() {
        let mut add = |memory| {
            values.push(Value { vector: None, memory, readers: Vec::new() });
            values.len() - 1
        };
        let places = &instruction.args[..instruction.code.arity()];
        let args: Vec<usize> = places
            .iter()
            .map(|place| *present.entry(*place).or_insert_with(|| add(Some(home(*place)))))
            .collect();
        present.insert(instruction.to, add(None));
        args.iter().for_each(|arg| values[*arg].readers.push(now));
        steps.push((args, values.len() - 1));
    }
    values.iter_mut().for_each(|value| value.readers.reverse());
    let holders = vec![None; assembler.vectors().into()];
    let mut emitter = Emitter {
        assembler,
        values,
        holders,
        busy: Vec::new(),
        free_spills: Vec::new(),
        spills: 0,
    };
    for (instruction, (args, result)) in stretch.iter().zip(steps) {
        args.iter().for_each(|arg| _ = emitter.values[*arg].readers.pop());
        emitter.busy.clone_from(&args);
        let vector = emitter.compute(instruction.code, &args);
        args.iter().for_each(|arg| emitter.release_if_dead(*arg));
        (emitter.holders[usize::from(vector)], emitter.values[result].vector) =
            (Some(result), Some(vector));
        if instruction.is_kept {
            emitter.assembler.store(home(instruction.to), vector);
            emitter.values[result].memory = Some(home(instruction.to));
        }
        emitter.release_if_dead(result);
    }
    emitter.spills
}

impl Emitter<'_> {
    /// Returns the register that holds the result.
    fn compute(&mut self, code: Code, args: &[usize]) -> u8 {
        match (code, args) {
            (Code::Neg, &[a]) => self.with_constant(Opcode::XOR, a, -0.0),
            (Code::Abs, &[a]) => self.with_constant(Opcode::AND, a, f64::from_bits(u64::MAX >> 1)),
            (Code::Sqrt, &[a]) => {
                let to = self.target();
                self.assembler.operate(Opcode::SQRT, to, 0, self.operand(a));
                to
            }
            (Code::Add | Code::Mul, &[a, b]) => {
                let [a, b] = self.in_vector_first([a, b]);
                self.binary(if code == Code::Add { Opcode::ADD } else { Opcode::MUL }, a, b)
            }
            (Code::Sub, &[a, b]) => self.binary(Opcode::SUB, a, b),
            (Code::Div, &[a, b]) => self.binary(Opcode::DIV, a, b),
            // With NaN these give their last operand, which must be the tape's first.
            (Code::Min, &[a, b]) => self.binary(Opcode::MIN, b, a),
            (Code::Max, &[a, b]) => self.binary(Opcode::MAX, b, a),
            (Code::Less, &[a, b]) => self.compare(Comparison::Less, a, b),
            (Code::LessEqual, &[a, b]) => self.compare(Comparison::LessEqual, a, b),
            (Code::Equal, &[a, b]) => self.compare(Comparison::Equal, a, b),
            (Code::MulAdd, &[a, b, c]) => self.multiply_add(|opcode| opcode, [a, b], c),
            (Code::MulSub, &[a, b, c]) => self.multiply_add(Opcode::subtracting, [a, b], c),
            (Code::NegMulAdd, &[a, b, c]) => self.multiply_add(Opcode::negating, [a, b], c),
            (Code::Select, &[condition, then, otherwise]) => {
                let (condition, then, to) =
                    (self.vector(condition), self.vector(then), self.target());
                self.assembler.select(to, condition, then, self.operand(otherwise));
                to
            }
            _ => self.copy(args[0]),
        }
    }

    fn with_constant(&mut self, opcode: Opcode, a: usize, constant: f64) -> u8 {
        let (a, to) = (self.vector(a), self.target());
        self.assembler.operate(opcode, to, a, Operand::Constant(constant));
        to
    }

    fn binary(&mut self, opcode: Opcode, a: usize, b: usize) -> u8 {
        let (a, to) = (self.vector(a), self.target());
        self.assembler.operate(opcode, to, a, self.operand(b));
        to
    }

    fn compare(&mut self, comparison: Comparison, a: usize, b: usize) -> u8 {
        let (a, to) = (self.vector(a), self.target());
        self.assembler.compare(comparison, to, a, self.operand(b));
        to
    }

    /// These instructions write over one of their operands.
    fn multiply_add(
        &mut self,
        variant: fn(Opcode) -> Opcode,
        factors: [usize; 2],
        addend: usize,
    ) -> u8 {
        let spent = factors.iter().position(|factor| self.spent(*factor).is_some());
        if let (Some(spent), None) = (spent, self.spent(addend)) {
            let (to, other) = (self.vector(factors[spent]), factors[1 - spent]);
            let (opcode, second, last) = match self.values[addend].vector {
                Some(addend) => (Opcode::MUL_ADD_132, addend, other),
                None => (Opcode::MUL_ADD_213, self.vector(other), addend),
            };
            self.assembler.operate(variant(opcode), to, second, self.operand(last));
            return to;
        }
        let [a, b] = self.in_vector_first(factors);
        let (a, to) = (self.vector(a), self.copy(addend));
        self.assembler.operate(variant(Opcode::MUL_ADD_231), to, a, self.operand(b));
        to
    }

    /// A register that holds the value and may be written over.
    fn copy(&mut self, value: usize) -> u8 {
        self.spent(value).unwrap_or_else(|| {
            let to = self.vacate();
            self.assembler.load(to, self.operand(value));
            to
        })
    }

    /// The one that is in a register, or else is the better one to load, comes first.
    fn in_vector_first(&self, mut pair: [usize; 2]) -> [usize; 2] {
        let rank = |value: &Value| {
            (
                value.vector.is_none(),
                matches!(value.memory, Some(Operand::Constant(_))),
                value.readers.last().is_none(),
            )
        };
        pair.sort_by_key(|value| rank(&self.values[*value]));
        pair
    }

    /// The value's register, if nothing after this instruction reads it.
    fn spent(&self, value: usize) -> Option<u8> {
        self.values[value].vector.filter(|_| self.values[value].readers.is_empty())
    }

    fn operand(&self, value: usize) -> Operand {
        let Value { vector, memory, .. } = &self.values[value];
        vector.map(Operand::Vector).or(*memory).expect("a value that is still read is somewhere")
    }

    fn vector(&mut self, value: usize) -> u8 {
        self.values[value].vector.unwrap_or_else(|| {
            let to = self.vacate();
            self.assembler.load(to, self.operand(value));
            (self.holders[usize::from(to)], self.values[value].vector) = (Some(value), Some(to));
            to
        })
    }

    /// A register for the result of an instruction that reads all its operands first.
    fn target(&mut self) -> u8 {
        self.busy.iter().find_map(|value| self.spent(*value)).unwrap_or_else(|| self.vacate())
    }

    fn vacate(&mut self) -> u8 {
        let next_need = |holder: &Option<usize>| match holder {
            None => Some(usize::MAX),
            Some(value) if self.busy.contains(value) => None,
            Some(value) => self.values[*value].readers.last().copied(),
        };
        let vector = (0..self.holders.len())
            .max_by_key(|vector| next_need(&self.holders[*vector]))
            .unwrap_or(0);
        if let Some(value) = self.holders[vector].take().map(|value| &mut self.values[value]) {
            value.vector = None;
            if value.memory.is_none() {
                let line = self.free_spills.pop().unwrap_or(self.spills);
                self.spills = self.spills.max(line + 1);
                value.memory = Some(Operand::Spill(line));
                self.assembler.store(Operand::Spill(line), vector as u8);
            }
        }
        vector as u8
    }

    fn release_if_dead(&mut self, value: usize) {
        let value = &mut self.values[value];
        if value.readers.is_empty() {
            if let Some(vector) = value.vector.take() {
                self.holders[usize::from(vector)] = None;
            }
            if let Some(Operand::Spill(line)) = value.memory.take() {
                self.free_spills.push(line);
            }
        }
    }
}
