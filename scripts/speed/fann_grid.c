/* Trains networks by Rprop with FANN, and prints each one's training MSE.
 * Usage: fann_grid EPOCHS < lines of "DATA_FILE HIDDEN INITIAL_STEP SEED" */
#include <floatfann.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    char path[4096];
    unsigned hidden, seed;
    float step;
    if (argc != 2) return 2;
    while (scanf("%4095s %u %f %u", path, &hidden, &step, &seed) == 4) {
        struct fann_train_data *data = fann_read_train_from_file(path);
        if (!data) return 1;
        struct fann *net = fann_create_standard(3, data->num_input, hidden, 1);
        srand(seed + 1);
        fann_randomize_weights(net, -0.5f, 0.5f);
        fann_set_activation_function_hidden(net, FANN_SIGMOID_SYMMETRIC);
        fann_set_activation_steepness_hidden(net, 2.0f / 3.0f);
        fann_set_activation_function_output(net, FANN_LINEAR);
        fann_set_activation_steepness_output(net, 1.0f);
        fann_set_train_error_function(net, FANN_ERRORFUNC_LINEAR);
        fann_set_training_algorithm(net, FANN_TRAIN_RPROP);
        fann_set_rprop_delta_zero(net, step);
        fann_set_rprop_delta_min(net, 1e-6f);
        for (int epoch = atoi(argv[1]); epoch > 0; epoch--) fann_train_epoch(net, data);
        printf("%g\n", fann_test_data(net, data));
        fann_destroy(net);
        fann_destroy_train(data);
    }
    return 0;
}
