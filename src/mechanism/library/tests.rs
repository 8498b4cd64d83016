use super::*;
use crate::mechanism::clamped::{Clamped, assert_near};
use crate::mechanism::{Integration, IonField, Kind, Solver, Symbol};
use crate::units::FARADAY;

fn clamped(name: &str) -> Clamped {
    Clamped::new(get(name).unwrap().unwrap())
}

#[test]
fn every_entry_compiles_and_has_its_own_name() {
    let mut names = names();
    for name in &names {
        assert!(!get(name).unwrap().unwrap().summary.is_empty());
    }
    let count = names.len();
    names.sort_unstable();
    names.dedup();
    assert_eq!(names.len(), count);
}

/// Voltages in mV, each held for some steps of 0.001 ms.
const PROTOCOL: [(f64, usize); 4] = [(-70.0, 0), (-25.0, 1000), (10.0, 2000), (-95.0, 2000)];

/// Currents in mA/cm2 at the end of each part of the protocol, from the steady state at -70 mV.
/// NEURON 9.0.2 computed them from its own `pas` and `hh` and from the authors' published models
/// (ModelDB 3343, 18198, 20212, 48332, 55035 and 139653, and BrainCell's granule cell). The originals
/// of `cal` and `cat_ghk` were run with `cnexp` in the place of their first-order methods.
#[rustfmt::skip]
const PUBLISHED: [(&str, &str, [f64; 4]); 23] = [
    ("pas", "i", [0.000000000, 4.500000000e-2, 8.000000000e-2, -2.500000000e-2]),
    ("hh", "ina", [-2.622543704e-4, -6.270972560e-2, -7.688786944e-3, -2.082876052e-8]),
    ("hh", "ik", [2.576693590e-3, 9.885662783e-1, 2.693721323, -4.486223179e-7]),
    ("hh", "il", [-4.710000000e-3, 8.790000000e-3, 1.929000000e-2, -1.221000000e-2]),
    ("na_traub", "ina", [-4.262361700e-7, -1.197498480, -7.527510545e-3, -1.111996276e-14]),
    ("na_cortical", "ina", [-2.762231585e-6, -6.459156190e-1, -5.267786828e-4, -1.766769358e-11]),
    ("na_persistent", "ina", [-1.181210742e-6, -2.951658010e-2, -3.557135292e-2, -1.492643846e-10]),
    ("na_resurgent", "ina", [-2.335508955e-5, -1.445353430e-1, -4.460247445e-3, -3.540640313e-3]),
    ("kdr_traub", "ik", [3.275317038e-9, 1.958002818e-2, 7.300422967e-1, -3.788095442e-6]),
    ("kdr_kv3", "ik", [2.136247612e-4, 2.404963506e-2, 1.387109997, -9.406583686e-3]),
    ("ka_hippocampal", "ik", [6.370763494e-5, 2.090972062e-2, 1.649543153e-1, -1.538831027e-6]),
    ("km", "ik", [1.822102389e-6, 1.753574025e-4, 8.315818161e-3, -1.631159747e-7]),
    ("kir", "ik", [4.141668537e-3, 9.681495785e-4, 1.076146540e-4, -2.693510810e-3]),
    ("kca_sk", "ik", [1.965787473e-2, 6.388809288e-2, 9.828937366e-2, -4.914468683e-3]),
    ("kca_bk", "ik", [8.968758759e-10, 4.983367082e-3, 5.606035450e-2, -4.927396761e-8]),
    ("cat_relay", "ica", [-2.678384454e-4, -8.444955570e-3, -5.055072543e-3, -1.662223420e-7]),
    ("cat_ghk", "ica", [-3.221354065e-4, -4.945712384e-3, -1.402901435e-3, -3.252697467e-3]),
    ("cat_reticular", "ica", [-3.391974517e-4, -1.436935020e-2, -3.389935419e-2, -7.945005058e-3]),
    ("cal", "ica", [-9.999585466e-3, -5.490790605e-2, -4.754799847e-2, -1.156000807e-1]),
    ("can", "ica", [-2.753263179e-8, -3.459464284e-5, -9.121377286e-4, -3.280165733e-10]),
    ("ca_hva", "ica", [-1.849447375e-10, -4.258877417e-3, -5.561279930e-2, -6.092838843e-7]),
    ("hcn_cortical", "ih", [-9.179603709e-5, 6.712718665e-5, 1.095300109e-4, -1.467690394e-4]),
    ("hcn_calcium", "ih", [-8.178643359e-4, 4.084893727e-4, 1.354533982e-3, -1.490722474e-3]),
];

#[test]
fn channels_give_the_currents_of_the_published_models() {
    for (name, current, expected) in PUBLISHED {
        let tolerance = match name {
            // The original rounds F and R to four digits, inside exponentials.
            "ka_hippocampal" => 3e-3,
            _ => 1e-8,
        };
        let mut channel = clamped(name).started();
        for ((voltage, steps), expected) in PROTOCOL.into_iter().zip(expected) {
            channel.values.insert(Symbol::Voltage, voltage);
            channel.advance(1e-3, steps);
            let found = channel.get(current);
            let near = (found - expected).abs() <= tolerance * expected.abs();
            assert!(near, "{name} at {voltage} mV: {found:e}, not {expected:e}");
        }
    }
}

#[test]
fn thalamic_gates_are_half_open_where_their_paper_says() {
    let gates =
        [("ka_thalamic", "m", -60.0), ("ka_thalamic", "h", -78.0), ("hcn_thalamic", "m", -75.0)];
    for (name, gate, voltage) in gates {
        let mut channel = clamped(name);
        channel.values.insert(Symbol::Voltage, voltage);
        assert_near(channel.started().get(gate), 0.5, 1e-15);
    }
}

#[test]
fn every_channel_is_finite_at_every_whole_voltage() {
    for name in names() {
        let mut channel = clamped(name);
        if !matches!(channel.mechanism.kind, Kind::Density) {
            continue;
        }
        let Some(current) = channel.mechanism.currents.first().map(|c| c.name.clone()) else {
            continue;
        };
        for voltage in -120..=60 {
            channel.values.insert(Symbol::Voltage, voltage.into());
            channel = channel.started();
            assert!(channel.get(&current).is_finite(), "{name} at {voltage} mV");
        }
    }
}

#[test]
fn a_markov_scheme_starts_at_rest_and_keeps_its_sum_under_every_solver() {
    let states = ["C1", "C2", "C3", "C4", "C5", "O", "B", "I1", "I2", "I3", "I4", "I5", "I6"];
    let occupancies = |channel: &Clamped| states.map(|state| channel.get(state));
    for solver in [Solver::BackwardEuler, Solver::Rk4, Solver::ExponentialEuler] {
        let mut channel = clamped("na_resurgent").started();
        let (rest, integration) =
            (occupancies(&channel), Some(Integration { solver, substeps: 20 }));
        channel.advance_by(integration, 0.005, 20).unwrap();
        assert!(
            occupancies(&channel).iter().zip(rest).all(|(now, rest)| (now - rest).abs() < 1e-13)
        );
        channel.values.insert(Symbol::Voltage, -30.0);
        channel.advance_by(integration, 0.005, 100).unwrap();
        assert!(channel.get("O") > 0.05);
        assert_near(occupancies(&channel).iter().sum(), 1.0, 1e-15);
    }
}

#[test]
fn synaptic_conductances_follow_their_closed_forms_at_any_step() {
    let double = |rise: f64, decay: f64, t: f64| {
        let shape = |t: f64| (-t / decay).exp() - (-t / rise).exp();
        shape(t) / shape(rise * decay / (decay - rise) * (decay / rise).ln())
    };
    let taus = |name, rise, decay| clamped(name).with("tau1", rise).with("tau2", decay);
    let (t, alpha) = (3.0_f64, 1.5 * (-0.5_f64).exp());
    let unblocked = 1.0 / (1.0 + (0.062_f64 * 70.0).exp() / 3.57);
    for steps in [1, 120] {
        for (synapse, expected) in [
            (clamped("exponential").with("tau", 2.0), (-1.5_f64).exp()),
            (clamped("alpha").with("tau", 2.0), alpha),
            (taus("double_exponential", 2.0, 2.0), alpha),
            (taus("double_exponential", 0.5, 4.0), double(0.5, 4.0, t)),
            (taus("double_exponential", 4.0, 0.5), double(0.5, 4.0, t)),
            (taus("double_exponential", 1e-3, 4.0), double(1e-3, 4.0, t)),
            (taus("nmda", 2.0, 100.0), double(2.0, 100.0, t) * unblocked),
        ] {
            let mut synapse = synapse.started();
            synapse.receive(0.01);
            synapse.advance(t / steps as f64, steps);
            assert_near(synapse.get("g"), 0.01 * expected, 1e-12);
            assert_near(synapse.get("i"), -0.7 * expected, 1e-12);
        }
    }
}

#[test]
fn a_time_constant_that_is_not_positive_is_refused() {
    let mut synapse = clamped("exponential").with("tau", -1.0);
    let error = synapse.run(&synapse.mechanism.initial.clone(), 0.0, 1).unwrap_err();
    assert_eq!(error.message(), "`exponential` requires tau > 0 ms");
}

#[test]
fn the_decaying_pool_follows_its_closed_form() {
    let mut pool = clamped("ca_decay").started();
    pool.values.insert(Symbol::Ion(0, IonField::Current), -0.002);
    pool.advance(0.5, 6);
    // 0.002 mA/cm2 into 1 um is 20 / 2F mM/ms.
    let rise = 5.0 * 20.0 / (2.0 * FARADAY) * (1.0 - (-0.6_f64).exp());
    assert_near(pool.get("Ci"), 2.4e-4 + rise, 1e-14);
}

#[test]
fn the_buffered_pool_rests_and_accounts_for_all_that_enters() {
    let mut pool = clamped("ca_buffered").started();
    pool.advance(0.025, 1000);
    assert_near(pool.get("Ci"), 1e-4, 1e-12);

    let total = |pool: &Clamped| 0.2 * (pool.get("Ci") + pool.get("CaB")) + pool.get("PCa");
    for solver in [Solver::BackwardEuler, Solver::ConvergedBackwardEuler, Solver::Rk4] {
        let mut sealed = clamped("ca_buffered").with("k_out", 0.0).started();
        let before = total(&sealed);
        sealed.values.insert(Symbol::Ion(0, IonField::Current), -0.01);
        sealed.advance_by(Some(Integration { solver, substeps: 3 }), 0.025, 400).unwrap();
        assert_near(total(&sealed) - before, 10.0 * 100.0 / (2.0 * FARADAY), 1e-12);
        assert_near(sealed.get("B") + sealed.get("CaB"), 0.1, 1e-15);
    }
}
